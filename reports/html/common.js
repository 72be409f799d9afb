"use strict";
// Shared data and helpers. Only the selected diagrams are drawn, so large networks load quickly.
const data = JSON.parse(document.getElementById("data").textContent);
const SVG_TAGS = new Set(["svg", "g", "line", "path", "polyline", "rect", "circle", "text", "title"]);
const PRINT_WIDTH = 860;
const CHARACTER_WIDTH = 6.8;
// These colours are dark enough for white text. Pure red is reserved for violations.
const PALETTE = [
  "#0b66b2",
  "#d2600a",
  "#12855c",
  "#8a45b0",
  "#c42a78",
  "#1c2a3a",
  "#9a7400",
  "#0a8fb0",
  "#7a3e1d",
  "#5f8c0a",
  "#4238c9",
  "#6b7785",
];

/** Append an HTML or SVG element to `parent` and return it. `text` is never parsed as markup. */
function addElement(parent, tag, attributes = {}, text = "") {
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const addTooltip = (element, text) => addElement(element, "title", {}, text);
const addSvg = (parent, width, height, label) =>
  addElement(parent, "svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });

/** Append a figure captioned with `title` and `note` to `parent`, and return it. */
function addFigure(parent, title, note = "") {
  const figure = addElement(parent, "figure"),
    caption = addElement(figure, "figcaption");
  addElement(caption, "h3", {}, title);
  addElement(caption, "span", {}, note);
  return figure;
}

const modulo = (value, divisor) => ((value % divisor) + divisor) % divisor;
const roundToHundredths = (value) => Math.round(value * 100) / 100;
const clamp = (value, lower, upper) => Math.max(lower, Math.min(upper, value));
const sum = (values) => values.reduce((total, value) => total + value, 0);
const padTwoDigits = (number) => String(number).padStart(2, "0");
const formatCount = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const truncateText = (text, maxLength) => (text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text);
const sortUniqueNames = (names) => [...new Set(names)].sort(new Intl.Collator("en", { numeric: true }).compare);
const formatZoom = (zoom) => (zoom > 1 ? `${zoom} times` : "Fit the page");
const getPairKey = (firstName, secondName) => JSON.stringify([firstName, secondName].sort());

/** Return the value of `key` in `map`, inserting `createValue()` if it is absent. */
function getOrInsert(map, key, createValue) {
  if (!map.has(key)) map.set(key, createValue());
  return map.get(key);
}

/** Convert the array form of a `DiagramRun` to an object. */
function parseRun([line, rawCalls, interval, isOnRoad, explicitDestination]) {
  const calls = rawCalls.map(([station, arrival, departure, isPassed]) => ({ station, arrival, departure, isPassed }));
  const destination = explicitDestination || calls.at(-1).station;
  return { line, calls, interval, isOnRoad, origin: calls[0].station, destination };
}

const runs = (data.runs ?? []).map(parseRun);
const drawnStations = new Set(runs.flatMap((run) => run.calls.map((call) => call.station)));
// A station that only the baseline has lies on no corridor, so its trains are drawn past it.
const baselineRuns = (data.baselineRuns ?? [])
  .map(parseRun)
  .map((run) => ({ ...run, calls: run.calls.filter((call) => drawnStations.has(call.station)), isBaseline: true }));
const lines = sortUniqueNames(runs.map((run) => run.line));
const roadLines = new Set(runs.filter((run) => run.isOnRoad).map((run) => run.line));
const linesRailFirst = [...lines].sort((a, b) => roadLines.has(a) - roadLines.has(b));
const colours = new Map(
  linesRailFirst.map((line, index) => [
    line,
    PALETTE[index] ?? `oklch(${42 + 8 * (index % 3)}% 0.14 ${50 + ((index * 191.6) % 310)})`,
  ]),
);
const railway = data.railway;
const stations = new Map(railway?.stations.map((station) => [station.name, station]));
const singleTrack = new Set(railway?.singleTrack.map((ends) => getPairKey(...ends)));
const singleTrackStations = new Set(railway?.singleTrack.flat());
const isHalt = (name) => singleTrackStations.has(name) && !stations.get(name).hasLoop;
const isPeriodic = data.start === null;
const countRunsInSpan = (run) => (run.interval ? data.span / run.interval : 1);

/** Format `time` as a minute of the period (07 or 07:30), or as a time of day (9:07). */
function formatTime(time) {
  if (!isPeriodic) return `${Math.floor(time / 60)}:${padTwoDigits(Math.floor(time % 60))}`;
  if (!data.isInMinutes) return String(roundToHundredths(modulo(time, data.span)));
  const seconds = modulo(Math.round(60 * time), Math.round(60 * data.span));
  return padTwoDigits(Math.floor(seconds / 60)) + (seconds % 60 ? `:${padTwoDigits(seconds % 60)}` : "");
}

/** Return the smallest round step that divides `span` into at most `maxTickCount` intervals. */
function chooseTickStep(span, maxTickCount) {
  const steps = [1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1200, 3600];
  return steps.find((step) => span / step <= maxTickCount) || Math.ceil(span / maxTickCount);
}

/**
 * Return the multiples of `interval` that shift [firstTime, lastTime] to overlap [startTime, endTime]. An
 * `interval` of 0 means no repetition.
 */
function listVisibleOffsets(firstTime, lastTime, interval, startTime, endTime) {
  if (!interval) return firstTime <= endTime && lastTime >= startTime ? [0] : [];
  const offsets = [];
  for (
    let repetition = Math.ceil((startTime - lastTime) / interval);
    firstTime + repetition * interval <= endTime;
    repetition++
  )
    offsets.push(repetition * interval);
  return offsets;
}

/** Draw the vertical grid lines and labels of a time axis on `svg`. */
function addTimeAxis(svg, { left, plotWidth, top, bottom, startTime, span }) {
  const step = chooseTickStep(span, plotWidth / 40);
  for (let time = startTime; time <= startTime + span; time += step) {
    const x = left + ((time - startTime) / span) * plotWidth,
      isMajor = time % (isPeriodic ? data.span : 60) === 0;
    addElement(svg, "line", { x1: x, x2: x, y1: top, y2: bottom, class: isMajor ? "grid strong" : "grid" });
    const text = isPeriodic && data.span < 60 ? String(time) : formatTime(time);
    addElement(svg, "text", { x, y: 12, "text-anchor": "middle", class: isMajor ? "axis strong" : "axis" }, text);
  }
  if (isPeriodic) addElement(svg, "text", { x: 0, y: 12, class: "axis" }, data.isInMinutes ? "Minute" : "Time");
}

/** Append a legend to `parent`. Each of `entries` is a text, and the tag and attributes of its symbol. */
function addLegend(parent, entries) {
  const list = addElement(parent, "ul", { class: "legend" });
  for (const [text, tag, attributes] of entries) {
    const item = addElement(list, "li");
    addElement(addElement(item, "svg", { width: 22, height: 14, "aria-hidden": true }), tag, attributes);
    addElement(item, "span", {}, text);
  }
}

const createStrokeEntry = (text, style, color = "") => [
  text,
  "line",
  { x1: 1, x2: 21, y1: 7, y2: 7, class: style, color },
];
const createDotEntry = (text, style, r) => [text, "circle", { cx: 11, cy: 7, r, class: style }];
const createAreaEntry = (text, style) => [text, "rect", { y: 1, width: 22, height: 12, class: style }];
const createLineEntry = (line) => createStrokeEntry(line, roadLines.has(line) ? "run road" : "run", colours.get(line));

/**
 * Set up the section `id`, if it exists. `setUpControls` adds its controls and returns a function that draws
 * it at a given width. That function runs now, after a change of selection or width, and for printing.
 */
function registerDiagram(id, setUpControls) {
  const section = document.getElementById(id);
  if (!section) return;
  const controls = addElement(section, "div", { class: "controls" }),
    canvas = addElement(section, "div", { class: "canvas" });
  const draw = setUpControls(controls);
  const redraw = (width = section.clientWidth) => {
    canvas.replaceChildren();
    draw(canvas, Math.max(width, 260));
  };
  controls.addEventListener("change", () => redraw());
  let width = innerWidth,
    isPrinting = false; // Only width changes redraw: scrolling changes a phone's height.
  addEventListener("resize", () => !isPrinting && width !== (width = innerWidth) && redraw());
  addEventListener("beforeprint", () => {
    isPrinting = true;
    redraw(PRINT_WIDTH);
  });
  addEventListener("afterprint", () => {
    isPrinting = false;
    redraw();
  });
  redraw();
}

/** Append a labelled drop-down list of `optionTexts` to `controls`, and return it. */
function addSelect(controls, label, optionTexts) {
  const labelElement = addElement(controls, "label");
  addElement(labelElement, "span", {}, label);
  const select = addElement(labelElement, "select", { "aria-label": label });
  for (const text of optionTexts) addElement(select, "option", {}, text);
  return select;
}

/**
 * Add a station selector. Return a getter of the selection: the first `defaultCount` of `rankedNames`, all,
 * or one.
 */
function addStationSelect(controls, rankedNames, defaultCount, label) {
  const names = sortUniqueNames(rankedNames),
    groups = [rankedNames.slice(0, defaultCount), names];
  const select = addSelect(controls, "Station", [label, "All stations", ...names]);
  return () => groups[select.selectedIndex] ?? [names[select.selectedIndex - groups.length]];
}
