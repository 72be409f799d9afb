// The time-distance diagram of a corridor.
const MAX_LISTED_VIOLATIONS = 4;
const LABEL_HEIGHT = 13;

/** Return the geometry and time range of the diagram of `corridor` at `width` pixels. */
function computeCorridorFrame(corridor, width) {
  const times = listSectionKeys(corridor).map((key) => Math.max(sections.get(key).time, 0.2)),
    totalTime = sum(times);
  const preferredHeight = (totalTime * (LABEL_HEIGHT + 2)) / Math.min(...times);
  const height = clamp(
    preferredHeight,
    clamp(70 * times.length, 190, clamp(0.44 * width, 380, 460)),
    Math.max(560, 24 * times.length),
  );
  const top = 30,
    rowYs = [top];
  for (const time of times) rowYs.push(rowYs.at(-1) + (time / totalTime) * height);
  const maxNameLength = Math.max(...corridor.map((name) => name.length));
  const maxLength = clamp(maxNameLength, 6, width < 560 ? 11 : 24),
    left = Math.round(maxLength * 7.3) + 30;
  const plotWidth = width - left - 16,
    maxRunCount = Math.max(...listSectionKeys(corridor).map((key) => sections.get(key).runCount));
  const isWide = plotWidth > Math.max(560, (3600 * maxRunCount) / (data.isInMinutes ? data.span : 60));
  // A short period is repeated, so that runs can be followed to their ends.
  const periodCount = data.isInMinutes ? Math.max(1, Math.floor((isWide ? 120 : 60) / data.span)) : 1 + isWide;
  const span = isPeriodic ? data.span * Math.min(periodCount, 4) : data.span / (isWide ? 1 : 2),
    startTime = data.start ?? 0;
  const x = (time) => ((time - startTime) / span) * plotWidth;
  return { left, plotWidth, top, bottom: top + height, startTime, span, maxLength, rowYs, x };
}

/** Draw the tracks, grid lines and labels of the stations of `corridor`. */
function addStations(svg, corridor, { left, plotWidth, rowYs, maxLength }) {
  const trackX = left - 13,
    singleTrackNames = listSingleTrackStations(corridor);
  listSectionKeys(corridor).forEach((key, index) => {
    const [y1, y2] = rowYs.slice(index),
      isSingle = singleTrack.has(key);
    if (isSingle) addElement(svg, "rect", { x: left, y: y1, width: plotWidth, height: y2 - y1, class: "single" });
    if (!railway || !sections.get(key).hasRails) return;
    for (const x of isSingle ? [trackX] : [trackX - 2, trackX + 2])
      addElement(svg, "line", { x1: x, x2: x, y1, y2, class: "track" });
  });
  let lastLabelY = -Infinity;
  corridor.forEach((name, row) => {
    const y = rowYs[row],
      isEnd = row === 0 || row === corridor.length - 1,
      haltClass = isHalt(name) ? " halt" : "";
    addElement(svg, "line", { x1: left, x2: left + plotWidth, y1: y, y2: y, class: `grid${haltClass || " strong"}` });
    const mark = singleTrackNames.includes(name)
      ? addElement(svg, "circle", { cx: trackX, cy: y, r: haltClass ? 3.5 : 5, class: `station${haltClass}` })
      : addElement(svg, "line", { x1: trackX - 5, x2: trackX + 5, y1: y, y2: y, class: "track" });
    addTooltip(mark, name);
    if (!isEnd && Math.min(y - lastLabelY, rowYs.at(-1) - y) < LABEL_HEIGHT - 2) return;
    lastLabelY = y;
    const labelAttributes = { x: left - 24, y: y + 4, "text-anchor": "end", class: isEnd ? "strong" : "" };
    addTooltip(addElement(svg, "text", labelAttributes, truncateText(name, maxLength)), name);
  });
}

/** Draw each visible repetition of `segments`, and return the run and vertices of each. */
function addRunSegments(plot, segments, { startTime, span, x, rowYs }, isBaseline) {
  return segments.flatMap(({ run, points }) =>
    listVisibleOffsets(points[0][0], points.at(-1)[0], run.interval, startTime, startTime + span).map((shift) => {
      const vertices = points.map(([time, row]) => [roundToHundredths(x(time + shift)), roundToHundredths(rowYs[row])]);
      const style = isBaseline ? "earlier" : run.isOnRoad ? "run road" : "run";
      const path = addElement(plot, "polyline", {
        points: vertices.join(" "),
        class: style,
        color: colours.get(run.line) ?? "",
      });
      addTooltip(
        path,
        `${isBaseline ? `${data.baselineLabel}: ` : ""}${run.line} from ${run.origin} to ${run.destination}`,
      );
      return { run, vertices };
    }),
  );
}

/** Label each of `drawnRuns` along its path, at the first position that is free. */
function addRunLabels(plot, drawnRuns, { plotWidth, top, bottom }) {
  const usedPositions = [];
  for (const { run, vertices } of drawnRuns) {
    const text = truncateText(run.line, 12),
      halfLength = 3.4 * text.length + 3;
    const candidates = vertices.slice(1).flatMap(([x2, y2], index) => {
      const [x1, y1] = vertices[index],
        angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
      const fractions = y1 === y2 ? [] : Math.abs(y2 - y1) > 70 ? [0.3, 0.5, 0.7] : [0.5];
      return fractions.map((fraction) => ({
        x: x1 + fraction * (x2 - x1),
        y: y1 + fraction * (y2 - y1),
        angle,
        halfLength,
      }));
    });
    const position = candidates.find(
      ({ x, y }) =>
        x > 14 &&
        x < plotWidth - 14 &&
        y > top + halfLength - 8 &&
        y < bottom - halfLength + 8 &&
        usedPositions.every(
          (usedPosition) =>
            Math.abs(usedPosition.x - x) > 20 || Math.abs(usedPosition.y - y) > halfLength + usedPosition.halfLength,
        ),
    );
    if (!position) continue;
    usedPositions.push(position);
    const transform = `translate(${position.x} ${position.y}) rotate(${position.angle})`;
    addElement(
      plot,
      "text",
      { transform, y: -3.5, "text-anchor": "middle", class: "tag haloed", color: colours.get(run.line) },
      text,
    );
  }
}

/** Mark the violations of `visibleLines` on `corridor`, and return them. */
function addViolationMarks(plot, corridor, visibleLines, { startTime, span, x, rowYs }) {
  const isVisible = ([station, , , line]) => corridor.includes(station) && visibleLines.includes(line);
  const violations = (railway?.violations ?? []).filter((violation) => violation.marks.some(isVisible));
  const marksByPosition = new Map();
  for (const { message, marks } of violations) {
    for (const [station, time, interval] of marks.filter(isVisible)) {
      for (const shift of listVisibleOffsets(time, time, interval, startTime, startTime + span)) {
        const cx = roundToHundredths(x(time + shift)),
          cy = rowYs[corridor.indexOf(station)];
        getOrInsert(marksByPosition, `${cx} ${cy}`, () => ({ cx, cy, messages: new Set() })).messages.add(message);
      }
    }
  }
  const r = marksByPosition.size > 40 ? 3 : 7; // Many large markers would hide the runs.
  for (const { cx, cy, messages } of marksByPosition.values()) {
    addTooltip(addElement(plot, "circle", { cx, cy, r, class: "fault" }), [...messages].join("\n"));
  }
  return violations;
}

/** Draw the time-distance diagram of `corridor`, with its legend and violations. */
function drawCorridor(canvas, width, corridor, note, showBaseline) {
  const title = `${corridor[0]} – ${corridor.at(-1)}`,
    figure = addFigure(canvas, title, note);
  const frame = computeCorridorFrame(corridor, width),
    height = frame.bottom + 12;
  const svg = addSvg(figure, width, height, `Time-distance diagram of ${title}`);
  addTimeAxis(svg, { ...frame, top: 18 });
  addStations(svg, corridor, frame);
  const plot = addElement(svg, "svg", { x: frame.left, width: frame.plotWidth, height });
  const drawnBaselineRuns = addRunSegments(
    plot,
    findRunSegments(corridor, showBaseline ? baselineRuns : []),
    frame,
    true,
  );
  const drawnRuns = addRunSegments(plot, findRunSegments(corridor, runs), frame, false);
  const visibleLines = sortUniqueNames(drawnRuns.map(({ run }) => run.line));
  addRunLabels(plot, drawnRuns, frame);
  const violations = addViolationMarks(plot, corridor, visibleLines, frame),
    singleTrackNames = listSingleTrackStations(corridor);
  addLegend(
    figure,
    [
      ...visibleLines.map(createLineEntry),
      drawnBaselineRuns.length && createStrokeEntry(data.baselineLabel, "earlier"),
      singleTrackNames.length && createAreaEntry("Single track", "single"),
      singleTrackNames.some((name) => !isHalt(name)) && createDotEntry("Trains can cross", "station", 5),
      singleTrackNames.some(isHalt) && createDotEntry("Halt with no loop", "station halt", 3.5),
      violations.length && createDotEntry("Broken rule", "fault", 6),
    ].filter(Boolean),
  );
  if (!violations.length) return;
  const list = addElement(figure, "ul", { class: "faults" }),
    messages = [...new Set(violations.map((violation) => violation.message))];
  for (const message of messages.slice(0, MAX_LISTED_VIOLATIONS)) addElement(list, "li", {}, message);
  if (messages.length > MAX_LISTED_VIOLATIONS)
    addElement(list, "li", {}, `and ${messages.length - MAX_LISTED_VIOLATIONS} more`);
}

registerDiagram("corridors", (controls) => {
  const routes = listLineRoutes(),
    defaultRoutes = selectMainRoutes(routes);
  const names = data.hasStations ? sortUniqueNames([...sections.values()].flatMap((section) => section.ends)) : [];
  const generalOptions = ["Main corridors", ...(names.length ? ["Between two stations…"] : [])];
  const corridorSelect = addSelect(controls, "Corridor", [
    ...generalOptions,
    ...routes.map(({ line, corridor }) => `${line}: ${corridor[0]} – ${corridor.at(-1)}`),
  ]);
  const endSelects = [
    ["From", 0],
    ["To", -1],
  ].map(([label, index]) => {
    const select = addSelect(controls, label, names);
    select.selectedIndex = names.indexOf(defaultRoutes[0]?.corridor.at(index));
    return select;
  });
  const baselineSelect = baselineRuns.length > 0 && addSelect(controls, data.baselineLabel, ["Shown behind", "Hidden"]);
  return (canvas, width) => {
    const showBaseline = baselineSelect.selectedIndex === 0;
    const isCustomPath = names.length > 0 && corridorSelect.selectedIndex === 1;
    for (const select of endSelects) select.parentElement.hidden = !isCustomPath;
    if (isCustomPath) {
      const path = findFastestPath(...endSelects.map((select) => names[select.selectedIndex]));
      if (path?.length > 1) drawCorridor(canvas, width, path, "the quickest way", showBaseline);
      else addElement(canvas, "p", {}, path ? "Choose two different stations." : "No line joins these two stations.");
      return;
    }
    for (const { line, corridor } of corridorSelect.selectedIndex
      ? [routes[corridorSelect.selectedIndex - generalOptions.length]]
      : defaultRoutes) {
      drawCorridor(canvas, width, corridor, data.hasStations ? `the route of line ${line}` : "", showBaseline);
    }
  };
});
