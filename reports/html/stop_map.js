// The map of a feed's stops, coloured by journey time change. Coordinates are in metres.
const BUSY_LABEL_COUNT = 5,
  WORSENED_LABEL_COUNT = 4,
  MAX_FULLY_LABELLED_STOPS = 40;
const STOP_ZOOMS = [1, 2, 4, 8];
const POINTER_RADIUS = 24;

/** Return the stops with passengers, busiest first. `roleIndex` is 0 for origins and 1 for destinations. */
function listStops(roleIndex) {
  return data.feed.map.sites
    .map(([name, east, south, ...meansByRole]) => {
      const [passengers, baselineMinutes, addedMinutes] = meansByRole[roleIndex];
      return { name, east, south, passengers, baselineMinutes, addedMinutes };
    })
    .filter((stop) => stop.passengers > 0)
    .sort((a, b) => b.passengers - a.passengers);
}

/** Return the projection and image size that fit all sites, with the same scale on both axes. */
function computeMapFrame(width, zoom) {
  const [[west, xExtent], [north, yExtent]] = [1, 2].map((axis) => {
    const values = data.feed.map.sites.map((site) => site[axis]).sort((a, b) => a - b);
    return [values[0], values.at(-1) - values[0]];
  });
  const margin = 36,
    maxHeight = Math.min(clamp(150 * Math.sqrt(data.feed.map.sites.length), 300, 860), 2 * width);
  const scale = zoom * Math.min((width - 2 * margin) / xExtent, maxHeight / yExtent);
  const totalWidth = Math.max(width, scale * xExtent + 2 * margin),
    left = (totalWidth - scale * xExtent) / 2;
  const project = (east, south) => [
    roundToHundredths(left + scale * (east - west)),
    roundToHundredths(margin + scale * (south - north)),
  ];
  return {
    project,
    scale,
    width: totalWidth,
    height: scale * yExtent + 2 * margin,
    diagonal: scale * Math.hypot(xExtent, yExtent),
  };
}

/**
 * Draw a scale bar that follows the visible corner of `map`. It is inside `svg`, so both scale equally in
 * print.
 */
function addScaleBar(map, svg, scale) {
  const maxMetres = 110 / scale,
    power = 10 ** Math.floor(Math.log10(maxMetres));
  const metres = power * [5, 2, 1].find((step) => step * power <= maxMetres),
    barWidth = metres * scale;
  const text = metres < 1000 ? `${roundToHundredths(metres)} m` : `${metres / 1000} km`,
    bar = addElement(svg, "g", { class: "scale" });
  addElement(bar, "polyline", { points: `0,-6 0,0 ${barWidth},0 ${barWidth},-6`, class: "track", fill: "none" });
  addElement(bar, "text", { x: barWidth + 6, class: "axis haloed" }, `${text} · north is up`);
  const updatePosition = () =>
    bar.setAttribute("transform", `translate(${map.scrollLeft + 12} ${map.scrollTop + map.clientHeight - 10})`);
  map.addEventListener("scroll", updatePosition);
  updatePosition();
}

function formatStopText({ baselineMinutes, addedMinutes, passengers }, totalPassengers) {
  const passengerText = data.feed.hasTabulatedDemand
    ? `${roundToHundredths(passengers).toLocaleString("en")} passengers`
    : `${((100 * passengers) / totalPassengers).toPrecision(2)}% of the made-up passengers`;
  return `${baselineMinutes.toFixed(1)} min today, ${(baselineMinutes + addedMinutes).toFixed(1)} after (${formatSigned(addedMinutes, 1)})\n${passengerText}`;
}

/**
 * Add a tooltip for the stop that has the focus or is nearest to the pointer. Arrow keys move the focus.
 * Return a function that shows the tooltip of a mark.
 */
function addStopTooltip(container, svg, marks) {
  const tooltip = addElement(container, "div", { class: "tip", hidden: "" });
  const ring = addElement(svg, "circle", { class: "chosen", r: 0 });
  let activeMark = null;
  const showMark = (mark) => {
    activeMark = mark;
    tooltip.hidden = !mark;
    ring.setAttribute("r", mark ? mark.r + 3 : 0);
    if (!mark) return;
    ring.setAttribute("transform", `translate(${mark.x} ${mark.y})`);
    tooltip.replaceChildren();
    addElement(tooltip, "strong", {}, mark.name);
    addElement(tooltip, "span", {}, mark.text);
    const frame = container.getBoundingClientRect(),
      dot = mark.dot.getBoundingClientRect();
    const topIfAbove = dot.top - frame.top - tooltip.offsetHeight - 8;
    tooltip.style.left = `${clamp(dot.left - frame.left - tooltip.offsetWidth / 2, 0, frame.width - tooltip.offsetWidth)}px`;
    tooltip.style.top = `${clamp(topIfAbove < 0 ? dot.bottom - frame.top + 8 : topIfAbove, 0, frame.height)}px`;
  };
  const showNearest = ({ clientX, clientY }) => {
    const { left, top } = svg.getBoundingClientRect();
    const getPointerDistance = ({ x, y }) => Math.hypot(left + x - clientX, top + y - clientY);
    const nearestMark = marks.reduce((a, b) => (getPointerDistance(b) < getPointerDistance(a) ? b : a));
    showMark(getPointerDistance(nearestMark) <= POINTER_RADIUS ? nearestMark : null);
  };
  svg.parentElement.addEventListener("scroll", () => showMark(activeMark));
  svg.addEventListener("pointermove", showNearest);
  svg.addEventListener("click", showNearest);
  svg.addEventListener("mouseleave", () => showMark(null));
  const marksByLoss = [...marks].sort((a, b) => b.addedMinutes - a.addedMinutes);
  marksByLoss.forEach((mark, index) => {
    mark.dot.setAttribute("tabindex", index ? -1 : 0);
    mark.dot.addEventListener("focus", () => showMark(mark));
    mark.dot.addEventListener("blur", () => showMark(null));
    mark.dot.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      marksByLoss[modulo(index + step, marks.length)].dot.focus();
    });
  });
  return showMark;
}

/** Draw `stops` in order, busiest first, so that large dots do not hide small ones. Return their marks. */
function addStopDots(svg, stops, frame) {
  const totalPassengers = sum(stops.map((stop) => stop.passengers));
  const maxRadius = clamp((0.13 * frame.diagonal) / Math.sqrt(totalPassengers / stops[0]?.passengers), 5, 14);
  return stops.map((stop) => {
    const [x, y] = frame.project(stop.east, stop.south),
      text = formatStopText(stop, totalPassengers);
    const r = roundToHundredths(Math.max(2, maxRadius * Math.sqrt(stop.passengers / stops[0].passengers)));
    const label = { role: "img", "aria-label": `${stop.name}: ${text}` };
    return {
      ...stop,
      x,
      y,
      r,
      text,
      dot: addElement(svg, "circle", { cx: x, cy: y, r, class: `stop ${getChangeClass(stop.addedMinutes)}`, ...label }),
    };
  });
}

/** Return all `marks` if there are few. Otherwise return the busiest and most worsened, and mark their centres. */
function selectLabelledStops(svg, marks, zoom) {
  if (marks.length <= MAX_FULLY_LABELLED_STOPS) return marks;
  const worsenedMarks = marks
    .filter((mark) => mark.addedMinutes >= data.feed.minChangeMinutes)
    .sort((a, b) => b.addedMinutes - a.addedMinutes);
  const labelledMarks = [];
  for (const [candidates, labelCount] of [
    [marks, BUSY_LABEL_COUNT],
    [worsenedMarks, WORSENED_LABEL_COUNT],
  ]) {
    const maxCount = labelledMarks.length + labelCount * zoom;
    for (const mark of candidates) {
      if (labelledMarks.length < maxCount && labelledMarks.every(({ x, y }) => Math.hypot(x - mark.x, y - mark.y) > 45))
        labelledMarks.push(mark);
    }
  }
  for (const { x, y } of labelledMarks) addElement(svg, "circle", { cx: x, cy: y, r: 1.5, class: "named" });
  return labelledMarks;
}

registerDiagram("stops", (controls) => {
  const { sites, segments, unlocatedCount } = data.feed.map,
    names = sortUniqueNames(sites.map(([name]) => name));
  const roleSelect = addSelect(controls, "Journeys", ["From each stop", "To each stop"]);
  const zoomSelect = addSelect(controls, "Size", STOP_ZOOMS.map(formatZoom));
  const stopSelect = addSelect(controls, "Find a stop", ["", ...names]);
  return (canvas, width) => {
    const zoom = STOP_ZOOMS[zoomSelect.selectedIndex],
      frame = computeMapFrame(width - 2, zoom);
    const preposition = roleSelect.selectedIndex ? "to" : "from",
      figure = addFigure(canvas, `Journeys ${preposition} each stop`);
    addLegend(
      figure,
      CHANGE_CLASSES.map(([style, text]) => createDotEntry(text, `stop ${style}`, 6)),
    );
    const container = addElement(figure, "div", { class: "stop-map" }),
      map = addElement(container, "div", { class: "map" });
    const svg = addSvg(map, frame.width, frame.height, "Map of the stops");
    svg.setAttribute("role", "group");
    const strokes = segments.map(([x1, y1, x2, y2]) => `M${frame.project(x1, y1)}L${frame.project(x2, y2)}`);
    addElement(svg, "path", { d: strokes.join(""), class: "links" });
    const marks = addStopDots(svg, listStops(roleSelect.selectedIndex), frame);
    const selectedName = names[stopSelect.selectedIndex - 1],
      selectedMark = marks.find((mark) => mark.name === selectedName);
    if (marks.length) {
      addPointLabels(
        svg,
        selectLabelledStops(svg, marks, zoom),
        frame.width,
        marks.map(({ x, y }) => [x, y]),
      );
      const centreMark = selectedMark ?? marks[0];
      map.scrollTo(centreMark.x - map.clientWidth / 2, centreMark.y - map.clientHeight / 2);
      addStopTooltip(container, svg, marks)(selectedMark);
    }
    addScaleBar(map, svg, frame.scale);
    if (selectedName && !selectedMark)
      addElement(figure, "p", { class: "note" }, `No journeys ${preposition} ${selectedName} are counted.`);
    if (unlocatedCount)
      addElement(
        figure,
        "p",
        { class: "note" },
        `Not on the map, for want of coordinates: ${formatCount(unlocatedCount, "stop")}.`,
      );
  };
});
