// Station clocks: arrivals and departures on a dial, and as a table.
const DEFAULT_CLOCK_COUNT = 3;
const MAX_CLOCK_LABELS = 48;
const DIAL = { centre: 170, radius: 96 };
const clockStart = data.start ?? 0,
  clockSpan = isPeriodic ? data.span : 60;

const getClockAngle = (time) => (360 * modulo(time, clockSpan)) / clockSpan;

/** Return the point at `distance` from the dial's centre and `angle` degrees clockwise from the top. */
function getDialPoint(angle, distance) {
  const radians = (angle * Math.PI) / 180;
  return [DIAL.centre + distance * Math.sin(radians), DIAL.centre - distance * Math.cos(radians)];
}

function addSpoke(svg, [x1, y1], [x2, y2], attributes) {
  addElement(svg, "line", { x1, y1, x2, y2, ...attributes });
}

/** Return a map from station to rows, each with the times of one line and direction that stops there. */
function buildClockRows() {
  const rowsByStation = new Map(),
    endTime = clockStart + clockSpan;
  for (const run of runs) {
    const listVisibleTimes = (time) =>
      time === null
        ? []
        : listVisibleOffsets(time, time, run.interval, clockStart, endTime)
            .map((shift) => time + shift)
            .filter((shiftedTime) => shiftedTime < endTime);
    for (const { station, arrival, departure } of run.calls.filter((call) => !call.isPassed)) {
      const directionLabel = departure === null ? `from ${run.origin}` : `to ${run.destination}`;
      const rows = getOrInsert(rowsByStation, station, () => new Map());
      const row = getOrInsert(rows, JSON.stringify([run.line, directionLabel]), () => ({
        ...run,
        directionLabel,
        arrivals: [],
        departures: [],
      }));
      row.arrivals.push(...listVisibleTimes(arrival));
      row.departures.push(...listVisibleTimes(departure));
    }
  }
  const hasEvents = (row) => row.arrivals.length + row.departures.length > 0;
  return new Map([...rowsByStation].map(([name, rows]) => [name, [...rows.values()].filter(hasEvents)]));
}

function addDial(svg) {
  const { centre, radius } = DIAL,
    step = chooseTickStep(clockSpan, 12);
  addElement(svg, "circle", { cx: centre, cy: centre, r: radius, class: "dial" });
  for (let time = 0; time < clockSpan; time += clockSpan <= 60 ? 1 : step) {
    const angle = getClockAngle(time),
      isMain = time % step === 0;
    addSpoke(svg, getDialPoint(angle, radius), getDialPoint(angle, radius - (isMain ? 6 : 2.5)), { class: "tick" });
    if (!isMain) continue;
    const [x, y] = getDialPoint(angle, 42);
    addSpoke(svg, getDialPoint(angle, 52), getDialPoint(angle, radius - 6), { class: "grid" });
    addElement(svg, "text", { x, y: y + 4, "text-anchor": "middle", class: "axis" }, time);
  }
}

/** Return the sorted `angles`, moved apart until neighbours on the dial differ by `minGap` degrees. */
function separateAngles(angles, minGap) {
  const separatedAngles = [...angles];
  for (let iteration = 0; iteration < 100 && separatedAngles.length > 1; iteration++) {
    separatedAngles.forEach((angle, index) => {
      const nextIndex = (index + 1) % separatedAngles.length,
        deficit = minGap - (separatedAngles[nextIndex] + (nextIndex ? 0 : 360) - angle);
      if (deficit <= 0) return;
      separatedAngles[index] -= deficit / 2;
      separatedAngles[nextIndex] += deficit / 2;
    });
  }
  return separatedAngles;
}

function addDepartureLabels(svg, departures) {
  separateAngles(
    departures.map(({ time }) => getClockAngle(time)),
    6,
  ).forEach((angle, index) => {
    const { time, row } = departures[index],
      color = colours.get(row.line),
      isLeft = modulo(angle, 360) > 180;
    addSpoke(svg, getDialPoint(getClockAngle(time), DIAL.radius + 7), getDialPoint(angle, DIAL.radius + 25), {
      class: "leader",
      color,
    });
    const transform = `translate(${getDialPoint(angle, DIAL.radius + 28).join(" ")}) rotate(${angle + (isLeft ? 90 : -90)})`;
    addElement(
      svg,
      "text",
      { transform, y: 3.5, "text-anchor": isLeft ? "end" : "start", class: "tag", color },
      truncateText(row.line, 7),
    );
  });
}

/** Draw `events` of `kind` "arrival" inside the dial, or "departure" outside it. Coincident marks are stacked. */
function addClockEvents(svg, events, kind) {
  const countsBySlot = new Map(),
    radialSign = kind === "arrival" ? -1 : 1;
  for (const { time, row } of events) {
    const slot = Math.round(getClockAngle(time) / 5),
      level = Math.min(countsBySlot.get(slot) ?? 0, 4);
    countsBySlot.set(slot, level + 1);
    const [cx, cy] = getDialPoint(
      getClockAngle(time),
      DIAL.radius + radialSign * (kind === "arrival" ? 12 + 8 * level : 6 + 6 * level),
    );
    const mark = addElement(svg, "circle", {
      cx,
      cy,
      r: kind === "arrival" ? 3.2 : 4.5,
      class: kind,
      color: colours.get(row.line),
    });
    addTooltip(
      mark,
      `${formatTime(time)} ${row.line} ${kind === "arrival" ? `from ${row.origin}` : row.directionLabel}`,
    );
  }
}

/** Draw the dial and the table of the station `name` from its `rows`. */
function drawClock(canvas, name, rows) {
  const listEvents = (key) =>
    rows.flatMap((row) => row[key].map((time) => ({ time, row }))).sort((a, b) => a.time - b.time);
  const departures = listEvents("departures"),
    startText = isPeriodic ? "" : ` from ${formatTime(clockStart)}`;
  const spanText = data.isInMinutes ? `${roundToHundredths(clockSpan)} min` : "a period";
  const figure = addFigure(canvas, name, `${formatCount(departures.length, "departure")} in ${spanText}${startText}`);
  const svg = addSvg(figure, 2 * DIAL.centre, 2 * DIAL.centre, `Station clock of ${name}`);
  addDial(svg);
  if (departures.length <= MAX_CLOCK_LABELS) addDepartureLabels(svg, departures);
  addClockEvents(svg, listEvents("arrivals"), "arrival");
  addClockEvents(svg, departures, "departure");
  const table = addElement(addElement(figure, "div", { class: "wide" }), "table"),
    headerRow = addElement(table, "tr");
  for (const text of ["Line", "Direction", "Arrives", "Leaves"]) addElement(headerRow, "th", {}, text);
  const formatTimes = (times) =>
    [...times]
      .sort((a, b) => a - b)
      .map(formatTime)
      .join(" ");
  for (const row of [...rows].sort((a, b) => lines.indexOf(a.line) - lines.indexOf(b.line))) {
    const tableRow = addElement(table, "tr");
    addElement(tableRow, "td", {}, row.line).style.color = colours.get(row.line);
    for (const text of [row.directionLabel, formatTimes(row.arrivals), formatTimes(row.departures)])
      addElement(tableRow, "td", {}, text);
  }
}

registerDiagram("clocks", (controls) => {
  const rows = buildClockRows(),
    countEvents = (name) => sum(rows.get(name).map((row) => row.arrivals.length + row.departures.length));
  const rankedNames = [...rows.keys()].sort((a, b) => countEvents(b) - countEvents(a));
  const getSelectedNames = addStationSelect(controls, rankedNames, DEFAULT_CLOCK_COUNT, "The busiest stations");
  return (canvas) => getSelectedNames().forEach((name) => drawClock(canvas, name, rows.get(name)));
});
