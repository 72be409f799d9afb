// The platform occupation diagram, with one row per platform and one bar per occupation.
const LANE_HEIGHT = 26;
const DEFAULT_STATION_COUNT = 4;
const MAX_EMPTY_LANES = 4;

const isOverfull = ({ platforms, peak }) => platforms !== null && peak > platforms;

/** Return the visible occupations of `station` with their platforms, in the first period if these alternate. */
function listOccupationBars(station) {
  return station.occupations
    .flatMap((occupation) =>
      listVisibleOffsets(occupation.start, occupation.releaseTime, data.span, 0, data.span)
        .filter((shift) => occupation.releaseTime + shift > 0 && occupation.start + shift < data.span)
        .map((shift) => ({
          occupation,
          shift,
          platform: occupation.platforms[modulo(Math.round(shift / data.span), occupation.platforms.length)],
        })),
    )
    .sort((a, b) => a.occupation.start + a.shift - b.occupation.start - b.shift);
}

/** Draw one occupation and its label. `maxX` is the x of the next bar, or of the plot's edge. */
function addOccupationBar(plot, { occupation, shift }, x, y, maxX) {
  const bar = addElement(plot, "g", { color: colours.get(occupation.lines[0]) }),
    height = LANE_HEIGHT - 8;
  const start = x(occupation.start + shift),
    end = Math.max(x(occupation.end + shift), start + 3),
    releaseTime = Math.max(x(occupation.releaseTime + shift), end);
  addElement(bar, "rect", { x: start, y: y + 3, width: releaseTime - start, height, rx: 2, class: "clearing" });
  addElement(bar, "rect", { x: start, y: y + 3, width: end - start, height, rx: 2, class: "stay" });
  const name = occupation.lines.join(" / "),
    fullLabel = occupation.destination ? `${name} to ${occupation.destination}` : name;
  addTooltip(bar, `${fullLabel}, ${formatTime(occupation.start)} to ${formatTime(occupation.end)}`);
  const findFittingLabel = (availableWidth) =>
    [fullLabel, name].find((text) => text.length * CHARACTER_WIDTH + 5 <= availableWidth);
  const innerLabel = findFittingLabel(Math.min(end, x(data.span)) - Math.max(start, 0)),
    outerLabel = findFittingLabel(maxX - releaseTime);
  if (innerLabel) addElement(bar, "text", { x: Math.max(start, 0) + 4, y: y + 16, class: "on-stay" }, innerLabel);
  else if (outerLabel) addElement(bar, "text", { x: releaseTime + 3, y: y + 16, class: "tag" }, outerLabel);
}

/** Draw the occupation diagram of `station`, and return its figure. */
function drawPlatforms(canvas, width, station) {
  const { name, platforms, peak } = station,
    bars = listOccupationBars(station);
  const limitText = platforms === null ? "no limit given" : `it has ${platforms}`;
  const figure = addFigure(canvas, name, `needs ${formatCount(peak, "platform")}; ${limitText}`);
  if (isOverfull(station)) figure.querySelector("span").className = "bad";
  const usedCount = Math.max(...bars.map((bar) => bar.platform), 1);
  const laneCount = Math.max(usedCount, Math.min(platforms ?? 0, usedCount + MAX_EMPTY_LANES));
  const left = 62,
    top = 20,
    plotWidth = width - left - 12,
    bottom = top + laneCount * LANE_HEIGHT;
  const svg = addSvg(figure, width, bottom + 8, `Platform occupation of ${name}`);
  const x = (time) => (time / data.span) * plotWidth,
    y = (platform) => top + (platform - 1) * LANE_HEIGHT;
  for (let platform = 1; platform <= laneCount; platform++) {
    const exceedsLimit = platforms !== null && platform > platforms;
    addElement(svg, "rect", {
      x: left,
      y: y(platform),
      width: plotWidth,
      height: LANE_HEIGHT - 2,
      class: exceedsLimit ? "lane over" : "lane",
    });
    addElement(
      svg,
      "text",
      { x: 0, y: y(platform) + 16, class: "axis" },
      exceedsLimit ? "Too many" : `Plat. ${platform}`,
    );
  }
  addTimeAxis(svg, { left, plotWidth, top, bottom, startTime: 0, span: data.span });
  if (platforms !== null && platforms <= laneCount) {
    addElement(svg, "line", {
      x1: 0,
      x2: left + plotWidth,
      y1: y(platforms + 1) - 1,
      y2: y(platforms + 1) - 1,
      class: "limit",
    });
  }
  const plot = addElement(svg, "svg", { x: left, width: plotWidth, height: bottom });
  bars.forEach((bar, index) => {
    const nextBar = bars.slice(index + 1).find((laterBar) => laterBar.platform === bar.platform);
    addOccupationBar(plot, bar, x, y(bar.platform), nextBar ? x(nextBar.occupation.start + nextBar.shift) : plotWidth);
  });
  if (station.occupations.some((occupation) => occupation.platforms.length > 1)) {
    addElement(figure, "p", { class: "note" }, "Some trains take another platform in the next period.");
  }
  return figure;
}

registerDiagram("platforms", (controls) => {
  const computePriority = (station) =>
    1000 * isOverfull(station) + station.peak + (station.peak === station.platforms) + station.occupations.length / 100;
  const rankedStations = railway.stations
    .filter((station) => station.occupations.length)
    .sort((a, b) => computePriority(b) - computePriority(a));
  const defaultCount = clamp(
    rankedStations.filter(isOverfull).length,
    DEFAULT_STATION_COUNT,
    2 * DEFAULT_STATION_COUNT,
  );
  const getSelectedNames = addStationSelect(
    controls,
    rankedStations.map((station) => station.name),
    defaultCount,
    "The fullest stations",
  );
  return (canvas, width) => {
    const selectedStations = getSelectedNames().map((name) => stations.get(name)),
      occupations = selectedStations.flatMap((station) => station.occupations);
    const figures = selectedStations.map((station) => drawPlatforms(canvas, width, station));
    addLegend(
      figures.at(-1),
      [
        ...sortUniqueNames(occupations.map((occupation) => occupation.lines[0])).map(createLineEntry),
        occupations.some((occupation) => occupation.releaseTime > occupation.end) &&
          createAreaEntry("Not yet free again", "clearing"),
        selectedStations.some((station) => station.platforms !== null) &&
          createStrokeEntry("The station's limit", "limit"),
      ].filter(Boolean),
    );
  };
});
