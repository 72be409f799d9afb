// The plot of a feed's vehicles in service. Each step is its first minute and its peak vehicle count.
registerDiagram("vehicles", () => (canvas, width) => {
  const { baseline, retimed } = data.feed.vehicles,
    getPeakCount = (steps) => Math.max(...steps.map(([, vehicleCount]) => vehicleCount));
  const figure = addFigure(canvas, `At most ${getPeakCount(retimed)} at once`, `today ${getPeakCount(baseline)}`);
  const frame = { left: 38, plotWidth: width - 60, top: 22, bottom: 230 };
  const svg = addSvg(figure, width, frame.bottom + 8, "Vehicles in service through the day");
  const windowBand = addElement(svg, "rect", { y: frame.top, height: frame.bottom - frame.top, class: "lane" });
  const minuteRange = [Math.min(baseline[0][0], retimed[0][0]), Math.max(baseline.at(-1)[0], retimed.at(-1)[0])];
  const x = addHourAxis(svg, minuteRange, frame),
    y = addValueAxis(svg, Math.max(getPeakCount(baseline), getPeakCount(retimed)), frame);
  const [windowStartX, windowEndX] = data.feed.window.map((time) =>
    clamp(x(time), frame.left, frame.left + frame.plotWidth),
  );
  windowBand.setAttribute("x", windowStartX);
  windowBand.setAttribute("width", windowEndX - windowStartX);
  for (const [steps, style] of [
    [baseline, "in-service today"],
    [retimed, "in-service after"],
  ]) {
    const vertices = steps.flatMap(([time, vehicleCount], index) => [
      [x(time), y(steps[index - 1]?.[1] ?? 0)],
      [x(time), y(vehicleCount)],
    ]);
    addElement(svg, "polyline", { points: vertices.join(" "), class: style });
  }
  addLegend(figure, [
    createAreaEntry("Today", "in-service today"),
    createStrokeEntry("After", "in-service after"),
    createAreaEntry("The window", "lane"),
  ]);
});
