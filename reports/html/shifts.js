// The shift diagram, with one row per route direction and one dot per trip.
const MAX_SHIFT_ROWS = 40,
  MAX_ROWS_PER_BLOCK = 6;
const SHIFT_ROW = { height: 66, label: 14, amplitude: 20 };
const MIN_BLOCK_WIDTH = 400,
  BLOCK_GAP = 28;

const directions = data.feed.directions.map(({ name, route, trips: rows }) => {
  const trips = rows.map(([start, shiftMinutes, series, isFixed]) => ({ start, shiftMinutes, series, isFixed }));
  return { name, route, trips, totalShift: sum(trips.map((trip) => Math.abs(trip.shiftMinutes))) };
});

/** Draw one direction's trips at `top`. `x` maps minutes to pixels, and `maxShift` minutes fill the amplitude. */
function addShiftRow(svg, { name, trips }, top, width, x, maxShift) {
  const zeroY = top + SHIFT_ROW.label + 5 + SHIFT_ROW.amplitude,
    row = addElement(svg, "g", { class: "direction" });
  const y = (shiftMinutes) => roundToHundredths(zeroY - (shiftMinutes / maxShift) * SHIFT_ROW.amplitude);
  const nonzeroShifts = trips.map((trip) => trip.shiftMinutes).filter(Boolean),
    shiftRange = [Math.min(...nonzeroShifts), Math.max(...nonzeroShifts)];
  const rangeText = nonzeroShifts.length
    ? `${[...new Set(shiftRange)].map((shift) => formatSigned(shift)).join(" to ")} min`
    : "stays";
  addElement(row, "rect", { y: top, width, height: SHIFT_ROW.label + 2, class: "lane" });
  const maxLength = Math.floor(width / CHARACTER_WIDTH) - rangeText.length;
  addTooltip(addElement(row, "text", { x: 2, y: top + 12 }, truncateText(name, maxLength)), name);
  addElement(row, "text", { x: width - 2, y: top + 12, "text-anchor": "end", class: "strong" }, rangeText);
  addElement(row, "line", { x1: 0, x2: width, y1: zeroY, y2: zeroY, class: "grid strong" });
  const series = new Map();
  for (const trip of trips.filter((candidate) => candidate.series >= 0))
    getOrInsert(series, trip.series, () => []).push([x(trip.start), y(trip.shiftMinutes)]);
  for (const points of series.values()) addElement(row, "polyline", { points: points.join(" "), class: "series" });
  for (const { start, shiftMinutes, isFixed } of trips) {
    const style = shiftMinutes ? "moved" : isFixed ? "fixed" : "unmoved";
    const dot = addElement(row, "circle", { cx: x(start), cy: y(shiftMinutes), r: 2.5, class: `trip ${style}` });
    addTooltip(
      dot,
      shiftMinutes
        ? `${formatTime(start)} becomes ${formatTime(start + shiftMinutes)} (${formatSigned(shiftMinutes)} min)`
        : `${formatTime(start)} stays`,
    );
  }
}

registerDiagram("shifts", (controls) => {
  const shiftedDirections = directions.filter((direction) => direction.totalShift),
    routes = sortUniqueNames(directions.map((direction) => direction.route));
  const topDirections = new Set(
    [...shiftedDirections].sort((a, b) => b.totalShift - a.totalShift).slice(0, MAX_SHIFT_ROWS),
  );
  const groups = [shiftedDirections.filter((direction) => topDirections.has(direction)), directions];
  const routeSelect = addSelect(controls, "Route", [
    topDirections.size < shiftedDirections.length ? "Those that move most" : "Those that move",
    "All routes",
    ...routes,
  ]);
  const trips = directions.flatMap((direction) => direction.trips),
    starts = trips.map((trip) => trip.start).sort((a, b) => a - b);
  const maxShift = trips.reduce((maximum, trip) => Math.max(maximum, Math.abs(trip.shiftMinutes)), 0);
  return (canvas, width) => {
    const selectedDirections =
      groups[routeSelect.selectedIndex] ??
      directions.filter((direction) => direction.route === routes[routeSelect.selectedIndex - groups.length]);
    const columnCount =
      selectedDirections.length > MAX_ROWS_PER_BLOCK && width >= 2 * MIN_BLOCK_WIDTH + BLOCK_GAP ? 2 : 1;
    const blockWidth = Math.floor((width - BLOCK_GAP * (columnCount - 1)) / columnCount);
    addLegend(
      canvas,
      [
        createDotEntry("Moves", "trip moved", 3.5),
        createDotEntry("Stays", "trip unmoved", 3.5),
        trips.some((trip) => trip.isFixed) && createDotEntry("May not move", "trip fixed", 3.5),
        trips.some((trip) => trip.series >= 0) && createStrokeEntry("A regular series", "series"),
      ].filter(Boolean),
    );
    const blocks = addElement(canvas, "div", {
      class: "blocks",
      style: `grid-template-columns: repeat(${columnCount}, 1fr); column-gap: ${BLOCK_GAP}px`,
    });
    const rowsPerBlock = Math.min(MAX_ROWS_PER_BLOCK, Math.ceil(selectedDirections.length / columnCount));
    for (let startIndex = 0; startIndex < selectedDirections.length; startIndex += rowsPerBlock) {
      const rows = selectedDirections.slice(startIndex, startIndex + rowsPerBlock),
        top = 18,
        bottom = top + rows.length * SHIFT_ROW.height;
      const svg = addSvg(
        addElement(blocks, "figure"),
        blockWidth,
        bottom,
        `Shifts of ${rows.map((row) => row.name).join(", ")}`,
      );
      const x = addHourAxis(svg, [starts[0], starts.at(-1)], { left: 18, plotWidth: blockWidth - 36, top, bottom });
      rows.forEach((row, index) => addShiftRow(svg, row, top + index * SHIFT_ROW.height, blockWidth, x, maxShift));
    }
    const summary = `Trips move in ${shiftedDirections.length} of ${formatCount(directions.length, "direction")}`;
    const truncationText =
      !routeSelect.selectedIndex && topDirections.size < shiftedDirections.length
        ? `, of which ${topDirections.size} are drawn`
        : "";
    addElement(
      canvas,
      "p",
      { class: "note" },
      `${summary}${truncationText}. Each row reaches ${roundToHundredths(maxShift)} min up and down.`,
    );
  };
});
