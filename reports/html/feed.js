// Shared helpers of a retimed feed's diagrams.
const CHANGE_CLASSES = [
  ["gain-3", "5 min or more shorter"],
  ["gain-2", "2 to 5"],
  ["gain-1", "½ to 2"],
  ["same", "The same"],
  ["loss-1", "½ to 2"],
  ["loss-2", "2 to 5"],
  ["loss-3", "5 min or more longer"],
];

/** Return the CSS class of a journey time change of `addedMinutes`. */
function getChangeClass(addedMinutes) {
  const level = [data.feed.minChangeMinutes, 2, 5].filter((threshold) => Math.abs(addedMinutes) >= threshold).length;
  return level ? `${addedMinutes > 0 ? "loss" : "gain"}-${level}` : "same";
}

/** Format `value` with an explicit sign, unless it rounds to zero. */
function formatSigned(value, decimalCount) {
  const magnitude = decimalCount ? Math.abs(value).toFixed(decimalCount) : roundToHundredths(Math.abs(value));
  return (Number(magnitude) ? (value > 0 ? "+" : "−") : "") + magnitude;
}

/** Draw a time axis over the full hours that cover a range of minutes. Return the minute-to-x scale. */
function addHourAxis(svg, [firstMinute, lastMinute], { left, plotWidth, top, bottom }) {
  const startTime = 60 * Math.floor(firstMinute / 60),
    span = Math.max(60, 60 * Math.ceil(lastMinute / 60) - startTime);
  addTimeAxis(svg, { left, plotWidth, top, bottom, startTime, span });
  return (time) => roundToHundredths(left + ((time - startTime) / span) * plotWidth);
}

/** Draw horizontal grid lines from 0 to at least `maxValue`. Return the value-to-y scale. */
function addValueAxis(svg, maxValue, { left, plotWidth, top, bottom }, unit = "") {
  const power = 10 ** Math.floor(Math.log10(Math.max(maxValue / 5, 1)));
  const step = power * [1, 2, 5, 10].find((factor) => 5 * factor * power >= maxValue);
  const axisMax = step * Math.max(1, Math.ceil(maxValue / step));
  const toY = (value) => roundToHundredths(bottom - (value / axisMax) * (bottom - top));
  for (let value = 0; value <= axisMax; value += step) {
    addElement(svg, "line", {
      x1: left,
      x2: left + plotWidth,
      y1: toY(value),
      y2: toY(value),
      class: value ? "grid" : "grid strong",
    });
    addElement(svg, "text", { x: left - 6, y: toY(value) + 4, "text-anchor": "end", class: "axis" }, value + unit);
  }
  return toY;
}
