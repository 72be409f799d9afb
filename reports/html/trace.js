// The plot of the best objective over time.
registerDiagram("search", () => (canvas, width) => {
  const height = 170,
    left = 84,
    right = width - 24,
    endSeconds = data.trace.at(-1)[0] || 1;
  const values = data.trace.map((point) => point[1]);
  const minValue = Math.min(...values),
    maxValue = Math.max(...values);
  const x = (seconds) => left + (seconds / endSeconds) * (right - left);
  const y = (value) => 10 + ((maxValue - value) / (maxValue - minValue || 1)) * (height - 40);
  const svg = addSvg(addElement(canvas, "figure"), width, height, "The best solution over time");
  for (const value of new Set([minValue, maxValue])) {
    addElement(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value), class: "grid" });
    addElement(
      svg,
      "text",
      { x: left - 6, y: y(value) + 4, "text-anchor": "end", class: "axis" },
      roundToHundredths(value).toLocaleString("en"),
    );
  }
  for (const seconds of [0, endSeconds / 2, endSeconds]) {
    addElement(
      svg,
      "text",
      { x: x(seconds), y: height - 8, "text-anchor": "middle", class: "axis" },
      `${roundToHundredths(seconds)} s`,
    );
  }
  const vertices = data.trace.flatMap(([seconds, value], index) => [
    [x(seconds), y(values[index - 1] ?? value)],
    [x(seconds), y(value)],
  ]);
  addElement(svg, "polyline", { points: vertices.join(" "), class: "best" });
});
