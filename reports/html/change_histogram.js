// The distribution of journey time changes over a feed's passengers.
const SHARE_CATEGORIES = [
  ["gain", "gain-2"],
  ["stay within half a minute", "same"],
  ["lose", "loss-2"],
];

/** Draw a stacked bar of the passenger shares that gain, are unchanged and lose. */
function addShareBar(figure, width) {
  const svg = addSvg(figure, width, 22, "The shares of passengers who gain, stay and lose");
  let x = 0;
  data.feed.shares.forEach(([share], index) => {
    addElement(svg, "rect", { x, width: share * width, height: 22, class: `share ${SHARE_CATEGORIES[index][1]}` });
    x += share * width;
  });
  addLegend(
    figure,
    SHARE_CATEGORIES.map(([verb, style], index) => createAreaEntry(`${data.feed.shares[index][1]} ${verb}`, style)),
  );
}

/** Draw the histogram of passengers by journey time change, in one-minute bins. */
function addHistogram(figure, width) {
  const { bars, maxHistogramMinutes } = data.feed,
    maxMinutes = Math.max(3, ...bars.map(([minutes]) => Math.abs(minutes)));
  const frame = { left: 38, plotWidth: width - 54, top: 10, bottom: 200 },
    binWidth = frame.plotWidth / (2 * maxMinutes + 1);
  const svg = addSvg(figure, width, frame.bottom + 40, "Passengers by the change in their journey");
  const y = addValueAxis(svg, 100 * Math.max(...bars.map(([, share]) => share)), frame, "%");
  const x = (minutes) => frame.left + (minutes + maxMinutes + 0.5) * binWidth;
  const formatBinLabel = (minutes) =>
    (Math.abs(minutes) < maxHistogramMinutes ? "" : minutes < 0 ? "≤" : "≥") + formatSigned(minutes);
  for (const [minutes, share, addedMinutes] of bars) {
    const box = {
      x: x(minutes) - 0.45 * binWidth,
      y: y(100 * share),
      width: 0.9 * binWidth,
      height: frame.bottom - y(100 * share),
    };
    const bar = addElement(svg, "rect", { ...box, class: `bar ${getChangeClass(minutes)}` });
    addTooltip(
      bar,
      `${(100 * share).toFixed(1)}% of the passengers, by ${formatSigned(addedMinutes, 1)} min on average`,
    );
  }
  for (let minutes = -maxMinutes; minutes <= maxMinutes; minutes++) {
    if (binWidth < 30 && minutes % 5) continue;
    addElement(
      svg,
      "text",
      { x: x(minutes), y: frame.bottom + 15, "text-anchor": "middle", class: "axis" },
      formatBinLabel(minutes),
    );
  }
  addElement(svg, "text", { x: x(0) - 12, y: frame.bottom + 34, "text-anchor": "end" }, "← minutes shorter");
  addElement(svg, "text", { x: x(0) + 12, y: frame.bottom + 34 }, "minutes longer →");
}

registerDiagram("spread", () => (canvas, width) => {
  addShareBar(addElement(canvas, "figure"), width);
  addHistogram(addElement(canvas, "figure"), width);
});
