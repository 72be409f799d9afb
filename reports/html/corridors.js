// Corridor selection, and the parts of runs on a corridor. A corridor is a list of stations.
const MAIN_CORRIDOR_COUNT = 3;

// The mean running time and the run count of each section, keyed by its pair of stations.
const sections = new Map();
for (const run of runs) {
  run.calls.slice(1).forEach((call, index) => {
    const ends = [run.calls[index].station, call.station];
    const section = getOrInsert(sections, getPairKey(...ends), () => ({
      ends,
      time: 0,
      runCount: 0,
      lines: new Set(),
      hasRails: false,
    }));
    section.runCount += countRunsInSpan(run);
    section.time +=
      ((call.arrival - run.calls[index].departure - section.time) * countRunsInSpan(run)) / section.runCount;
    section.lines.add(run.line);
    section.hasRails ||= !run.isOnRoad;
  });
}

const listSectionKeys = (corridor) => corridor.slice(1).map((name, index) => getPairKey(corridor[index], name));
const listSingleTrackStations = (corridor) =>
  listSectionKeys(corridor)
    .filter((key) => singleTrack.has(key))
    .flatMap((key) => sections.get(key).ends);

/** Return the routes of each line, except those whose stations all lie on a longer route of that line. */
function listLineRoutes() {
  const routes = new Map(lines.map((line) => [line, []]));
  for (const run of [...runs].sort((a, b) => b.calls.length - a.calls.length)) {
    const corridor = run.calls.map((call) => call.station),
      routesOfLine = routes.get(run.line);
    if (corridor.length > 1 && !routesOfLine.some((route) => corridor.every((name) => route.corridor.includes(name)))) {
      routesOfLine.push({ line: run.line, corridor });
    }
  }
  return [...routes.values()].flat();
}

/** Greedily select the `routes` that together cover the most traffic, single track and violations. */
function selectMainRoutes(routes) {
  const violationStations = new Set(railway?.violations.flatMap((violation) => violation.marks.map((mark) => mark[0])));
  const sectionWeights = new Map(
    [...sections].map(([key, { ends, runCount, hasRails }]) => [
      key,
      runCount *
        (singleTrack.has(key) ? 3 : 1) *
        (hasRails ? 1 : 0.1) *
        (ends.some((end) => violationStations.has(end)) ? 10 : 1),
    ]),
  );
  const keysByRoute = routes.map((route) => listSectionKeys(route.corridor)),
    selectedRoutes = [];
  while (selectedRoutes.length < (data.hasStations ? MAIN_CORRIDOR_COUNT : 1)) {
    const scores = keysByRoute.map((routeKeys) => sum(routeKeys.map((key) => sectionWeights.get(key))));
    const bestIndex = scores.reduce((maxIndex, score, index) => (score > scores[maxIndex] ? index : maxIndex), 0);
    if (!scores[bestIndex]) break;
    selectedRoutes.push(routes[bestIndex]);
    for (const key of keysByRoute[bestIndex]) sectionWeights.set(key, 0);
  }
  return selectedRoutes;
}

/** Return the fastest station path from `start` to `end`, by rail if possible, or null if none exists. */
function findFastestPath(start, end) {
  const allSections = [...sections.values()];
  return (
    findShortestPath(
      allSections.filter((section) => section.hasRails),
      start,
      end,
    ) ?? findShortestPath(allSections, start, end)
  );
}

/** Return the shortest station path over `usableSections` by Dijkstra's algorithm, or null. */
function findShortestPath(usableSections, start, end) {
  const neighbours = new Map();
  for (const {
    ends: [firstStation, secondStation],
    time,
  } of usableSections) {
    getOrInsert(neighbours, firstStation, () => []).push([secondStation, Math.max(time, 0)]);
    getOrInsert(neighbours, secondStation, () => []).push([firstStation, Math.max(time, 0)]);
  }
  const frontier = new Map([[start, { time: 0, path: [start] }]]),
    settledStations = new Set();
  while (frontier.size) {
    const [name, { time, path }] = [...frontier].reduce((a, b) => (b[1].time < a[1].time ? b : a));
    if (name === end) return path;
    frontier.delete(name);
    settledStations.add(name);
    for (const [neighbour, runningTime] of neighbours.get(name) ?? []) {
      if (!settledStations.has(neighbour) && time + runningTime < (frontier.get(neighbour)?.time ?? Infinity)) {
        frontier.set(neighbour, { time: time + runningTime, path: [...path, neighbour] });
      }
    }
  }
  return null;
}

/** Return the contiguous parts of `sourceRuns` on `corridor`, each with its [time, row] points. */
function findRunSegments(corridor, sourceRuns) {
  const rowsByStation = new Map(),
    segments = [];
  corridor.forEach((name, row) => getOrInsert(rowsByStation, name, () => []).push(row));
  // A ring lists a station twice. Without track data, a run is assumed to pass the stations it skips.
  const findRowPair = (fromStation, toStation, lastRow, hasTracks) => {
    const pairs = (rowsByStation.get(fromStation) ?? []).flatMap((fromRow) =>
      (rowsByStation.get(toStation) ?? []).map((toRow) => [fromRow, toRow]),
    );
    const adjacentPairs = pairs.filter(([fromRow, toRow]) => Math.abs(fromRow - toRow) === 1);
    return (
      adjacentPairs.find(([fromRow]) => fromRow === lastRow) ?? adjacentPairs[0] ?? (hasTracks ? undefined : pairs[0])
    );
  };
  for (const run of sourceRuns) {
    let points = null;
    run.calls.slice(1).forEach((call, index) => {
      const previousCall = run.calls[index],
        lastRow = points?.at(-1)[1];
      const rows = findRowPair(previousCall.station, call.station, lastRow, railway && !run.isBaseline);
      if (!rows) {
        points = null;
        return;
      }
      if (rows[0] !== lastRow) {
        points = [
          [previousCall.arrival ?? previousCall.departure, rows[0]],
          [previousCall.departure, rows[0]],
        ];
        segments.push({ run, points });
      }
      points.push([call.arrival, rows[1]], [call.departure ?? call.arrival, rows[1]]);
    });
  }
  return segments;
}
