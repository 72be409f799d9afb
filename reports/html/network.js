// The network diagram, with one stroke per line on each section.
const NETWORK_ZOOMS = [1, 2, 4];

/** Return the station positions and the image size, in pixels, for `width` and `zoom`. */
function computeNetworkLayout(width, zoom) {
  let points = railway.stations.map((station) => station.point);
  const getExtent = (axis) => Math.max(...points.map((point) => point[axis]), 0.001);
  if (railway.isSchematic && width < 560 && getExtent(0) > getExtent(1)) points = points.map(([x, y]) => [y, x]);
  const xMargin = width < 560 ? 45 : 90,
    yMargin = 34,
    maxHeight = clamp(175 * Math.sqrt(points.length), 320, 860);
  const scale = zoom * Math.min((width - 2 * xMargin) / getExtent(0), maxHeight / getExtent(1));
  const totalWidth = Math.max(width, scale * getExtent(0) + 2 * xMargin),
    left = (totalWidth - scale * getExtent(0)) / 2;
  const positions = new Map(
    railway.stations.map(({ name }, index) => [
      name,
      [left + scale * points[index][0], yMargin + scale * points[index][1]],
    ]),
  );
  return { positions, width: totalWidth, height: scale * getExtent(1) + 2 * yMargin };
}

function computeMedianSectionLength(positions) {
  const lengths = [...sections.values()].map(({ ends }) => {
    const [[x1, y1], [x2, y2]] = ends.map((name) => positions.get(name));
    return Math.hypot(x2 - x1, y2 - y1);
  });
  return lengths.sort((a, b) => a - b)[lengths.length >> 1];
}

/** Draw the lines of each section side by side. Return half the widest section's width at each station. */
function addLineStrokes(svg, positions, thickness, selectedLine) {
  const bands = addElement(svg, "g"),
    halfWidths = new Map();
  for (const [key, section] of sections) {
    // Ends are sorted left to right, so that a line stays on the same side in consecutive sections.
    const [[x1, y1], [x2, y2]] = section.ends
      .map((name) => positions.get(name))
      .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    const length = Math.hypot(x2 - x1, y2 - y1) || 1,
      lineNames = sortUniqueNames(section.lines);
    const gap = Math.min(thickness + 0.6, (5 * thickness) / lineNames.length),
      halfWidth = (gap * lineNames.length) / 2;
    if (singleTrack.has(key))
      addElement(bands, "line", {
        x1,
        y1,
        x2,
        y2,
        class: "single-band",
        "stroke-width": 2 * halfWidth + 3.5 * thickness,
      });
    lineNames.forEach((line, index) => {
      const normalOffset = (gap * (index - (lineNames.length - 1) / 2)) / length,
        dx = (y1 - y2) * normalOffset,
        dy = (x2 - x1) * normalOffset;
      const style = `run${roadLines.has(line) ? " road" : ""}${selectedLine !== undefined && line !== selectedLine ? " faded" : ""}`;
      const stroke = addElement(svg, "line", {
        x1: x1 + dx,
        y1: y1 + dy,
        x2: x2 + dx,
        y2: y2 + dy,
        class: style,
        color: colours.get(line),
      });
      stroke.style.strokeWidth = line === selectedLine ? thickness + 1 : 0.85 * gap;
      addTooltip(stroke, `${line}: ${section.ends.join(" – ")}`);
    });
    for (const name of section.ends) halfWidths.set(name, Math.max(halfWidth, halfWidths.get(name) ?? 0));
  }
  return halfWidths;
}

/** Return points along the sections, which labels should not cover. */
function sampleTrackPoints(positions) {
  return [...sections.values()].flatMap(({ ends }) => {
    const [[x1, y1], [x2, y2]] = ends.map((name) => positions.get(name)),
      sampleCount = Math.ceil(Math.hypot(x2 - x1, y2 - y1) / 7);
    return Array.from({ length: sampleCount }, (_, index) => [
      x1 + ((x2 - x1) * index) / sampleCount,
      y1 + ((y2 - y1) * index) / sampleCount,
    ]);
  });
}

/**
 * Label `marks` greedily, in order, at the best of eight positions. Return the number of labels that do not
 * fit.
 */
function addPointLabels(svg, marks, width, obstaclePoints) {
  const anchorDirections = [
    [1, 0],
    [-1, 0],
    [0, -1],
    [0, 1],
    [1, -1],
    [1, 1],
    [-1, -1],
    [-1, 1],
  ];
  const occupiedBoxes = marks.map(({ x, y, r }) => ({ x: x - r, y: y - r, w: 2 * r, h: 2 * r }));
  const doBoxesOverlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;
  let omittedCount = 0;
  for (const { name, x, y, r, isMajor } of marks) {
    const label = addElement(svg, "text", { class: `place haloed${isMajor ? " strong" : ""}` }, truncateText(name, 24));
    const w = label.textContent.length * (isMajor ? 7.4 : 6.4),
      h = 12;
    const nearbyPoints = obstaclePoints.filter(([px, py]) => Math.abs(px - x) < w + 30 && Math.abs(py - y) < 40);
    const nearbyMarks = marks.filter(
      (neighbour) => neighbour.name !== name && Math.abs(neighbour.x - x) < w + 40 && Math.abs(neighbour.y - y) < 50,
    );
    const isNearBox = (box, px, py, margin) =>
      doBoxesOverlap(box, { x: px - margin, y: py - margin, w: 2 * margin, h: 2 * margin });
    // A label next to another station would be misread as that station's.
    const computeOverlapCost = (box) =>
      nearbyPoints.filter(([px, py]) => isNearBox(box, px, py, 4)).length +
      2 * nearbyMarks.filter((neighbour) => isNearBox(box, neighbour.x, neighbour.y, neighbour.r + 7)).length;
    const [box] = anchorDirections
      .map(([dx, dy]) => {
        const margin = dx && dy ? 0.75 * r + 3 : r + 4;
        return { x: x + dx * margin + ((dx - 1) * w) / 2, y: y + dy * margin + ((dy - 1) * h) / 2, w, h, dx };
      })
      .filter(
        (candidate) =>
          candidate.x >= 0 &&
          candidate.x + w <= width &&
          !occupiedBoxes.some((occupiedBox) => doBoxesOverlap(candidate, occupiedBox)),
      )
      .sort((a, b) => computeOverlapCost(a) - computeOverlapCost(b));
    if (box) {
      occupiedBoxes.push(box);
      label.setAttribute("transform", `translate(${box.x + ((1 - box.dx) * w) / 2} ${box.y + 10})`);
      label.setAttribute("text-anchor", ["end", "middle", "start"][box.dx + 1]);
    } else {
      label.remove();
      omittedCount++;
    }
  }
  return omittedCount;
}

/** Return the marks of all stations, in descending label priority. */
function buildStationMarks(positions, halfWidths, thickness, selectedLine) {
  const linesByStation = new Map(),
    degrees = new Map();
  for (const { ends, lines: lineNames } of sections.values()) {
    for (const name of ends) {
      degrees.set(name, (degrees.get(name) ?? 0) + 1);
      for (const line of lineNames) getOrInsert(linesByStation, name, () => new Set()).add(line);
    }
  }
  return [...positions]
    .map(([name, [x, y]]) => {
      const lineNames = linesByStation.get(name),
        isMajor = degrees.get(name) > 2;
      const r = isHalt(name) ? thickness : Math.max(halfWidths.get(name) + 1.5, thickness + 1);
      const rank = lineNames.size + 3 * (degrees.get(name) !== 2) + 1000 * lineNames.has(selectedLine);
      return { name, x, y, r, isMajor, rank, lines: sortUniqueNames(lineNames) };
    })
    .sort((a, b) => b.rank - a.rank);
}

registerDiagram("network", (controls) => {
  const lineSelect = addSelect(controls, "Line", ["All lines", ...lines]);
  const zoomSelect = addSelect(controls, "Size", NETWORK_ZOOMS.map(formatZoom));
  return (canvas, width) => {
    const selectedLine = lines[lineSelect.selectedIndex - 1],
      frame = computeNetworkLayout(width - 2, NETWORK_ZOOMS[zoomSelect.selectedIndex]);
    const figure = addElement(canvas, "figure"),
      map = addElement(figure, "div", { class: "map" });
    const svg = addSvg(map, frame.width, frame.height, "Diagram of the network");
    const thickness = clamp(computeMedianSectionLength(frame.positions) / 13, 1, 3.5);
    const marks = buildStationMarks(
      frame.positions,
      addLineStrokes(svg, frame.positions, thickness, selectedLine),
      thickness,
      selectedLine,
    );
    for (const { name, x, y, r, lines: lineNames } of marks) {
      addTooltip(
        addElement(svg, "circle", { cx: x, cy: y, r, class: isHalt(name) ? "station halt" : "station" }),
        `${name}: ${lineNames.join(", ")}`,
      );
    }
    const omittedCount = addPointLabels(svg, marks, frame.width, sampleTrackPoints(frame.positions));
    map.scrollTo(marks[0].x - map.clientWidth / 2, marks[0].y - map.clientHeight / 2);
    addLegend(
      figure,
      [
        ...lines.map(createLineEntry),
        roadLines.size && createStrokeEntry("Bus or ferry", "run road"),
        singleTrack.size && createAreaEntry("Single track", "single"),
        marks.some(({ name }) => isHalt(name)) && createDotEntry("Halt with no loop", "station halt", 3.5),
      ].filter(Boolean),
    );
    if (omittedCount)
      addElement(
        figure,
        "p",
        { class: "note" },
        `There is no room for ${formatCount(omittedCount, "name")} at this size.`,
      );
  };
});
