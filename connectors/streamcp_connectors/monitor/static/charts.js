// The charts of one series.

// Each stretch in which an alert was up is shaded from when its fault began. The first of a cluster is named.
function alertMarks(alerts, [first, last], toAxis, labelled) {
  const ending = (alert, index) => alerts.slice(index).find((each) => each.state !== "raised" && each.kind === alert.kind && each.horizon === alert.horizon);
  const stretches = alerts
    .map((alert, index) => ({ alert, from: alert.began ?? first, to: ending(alert, index)?.instant ?? last }))
    .filter(({ alert, from, to }) => alert.state === "raised" && to >= first && from <= last)
    .map(({ alert, from, to }) => ({ alert, from: Math.max(from, first), to: Math.min(to, last) }))
    .sort((a, b) => a.alert.rank - b.alert.rank);
  const shown = [];
  for (const each of stretches) if (!shown.some((other) => other.from <= each.from + (each.to - each.from) / 2 && each.from + (each.to - each.from) / 2 <= other.to)) shown.push(each);
  const crowded = (each, index) => shown.slice(0, index).some((other) => Math.abs(other.from - each.from) < (last - first) / 6);
  return {
    shapes: shown.map(({ alert, from, to }) => ({ type: "rect", x0: toAxis(from), x1: toAxis(to), yref: "paper", y0: 0, y1: 1, fillcolor: colour(toneOf(alert)), opacity: 0.09, line: { width: 0 }, layer: "below" })),
    annotations: (labelled ? shown.filter((each, index) => each.alert.rank !== null && !crowded(each, index)) : []).map(({ alert, from }) => ({
      x: toAxis(from),
      xanchor: from > first + 0.85 * (last - first) ? "right" : "left",
      yref: "paper",
      y: 1,
      text: alert.title,
      showarrow: false,
      font: { color: colour(toneOf(alert)) },
    })),
  };
}

// Bands between pairs of quantiles, darker towards the middle.
function fan(rows, bottom, top) {
  const levels = Object.keys(rows.at(-1)?.fan ?? {}).sort((a, b) => a - b);
  const value = (level) => (row) => (row.fan?.[level] === undefined ? row.forecast : (row.fan[level] ?? (level < 0.5 ? bottom : top)));
  const share = (level) => target(Number(level));
  if (levels.length === 1) return [line(rows, value(levels[0]), `${share(levels[0])} quantile`, { color: colour("good"), width: 1.2 })];
  return levels.slice(0, levels.length >> 1).flatMap((low, index) => {
    const high = levels.at(-1 - index);
    return area(rows, value(low), value(high), `${share(low)} to ${share(high)}`, { fillcolor: colour("band") });
  });
}

function drawBand(settled, open, missing, marks) {
  const values = [...settled, ...open].flatMap((row) => [row.lower, row.upper, row.forecast, row.actual, ...Object.values(row.fan ?? {})]).filter(Number.isFinite);
  const [least, most] = [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
  const margin = 0.08 * (most - least || Math.abs(most) || 1);
  const [bottom, top] = [least - margin, most + margin];
  // A side without a bound runs to the edge of the chart.
  const [lower, upper] = [(row) => row.lower ?? bottom, (row) => row.upper ?? top];
  const bounded = (side) => [...settled, ...open].some((row) => row[side] !== null);
  const sides = ["lower", "upper"].filter(bounded);
  const isUnbounded = (row) => !sides.length || sides.some((side) => row[side] === null);
  const unseen = { showlegend: false, line: { width: 0 } };
  const awaited = open.map((row) => ({ ...row, above: upper(row) - row.forecast, below: row.forecast - lower(row) }));
  const whiskers = { array: awaited.map((row) => row.above), arrayminus: awaited.map((row) => row.below), color: colour("accent"), thickness: 0.7, width: open.length > 5 ? 0 : 3 };
  const bands = fan([...settled, ...open], bottom, top);
  const traces = [
    ...(bands.length > 1 ? [] : area(settled, lower, upper, "Interval", { fillcolor: colour("band") })),
    ...bands,
    line(settled, (row) => row.upper, "Upper", {}, unseen),
    line(settled, (row) => row.lower, "Lower", {}, unseen),
    line(settled, (row) => row.forecast, "Forecast", { color: colour("accent"), width: 1.2 }),
    dots(settled.filter((row) => row.covered), (row) => row.actual, "Actual", { color: colour("text"), size: settled.length > 500 ? 2.5 : 3.5 }),
    dots(settled.filter((row) => !row.covered), (row) => row.actual, "Miss", { color: colour("bad"), size: 7, symbol: "x" }),
    { ...dots(awaited, (row) => row.forecast, "Awaiting its actual", { color: colour("accent"), size: 5, symbol: "circle-open" }), error_y: whiskers },
    dots([...settled, ...open].filter(isUnbounded), () => top, "Unbounded", { color: colour("quiet"), size: 7, symbol: "triangle-up" }),
    dots([...settled, ...open].filter((row) => row.borrowed), () => bottom, "Borrowed", { color: colour("good"), size: 5, symbol: "square" }),
    dots(missing, () => bottom, "Actual missing", { color: colour("warn"), size: 6, symbol: "diamond" }),
  ];
  draw("band", traces, { ...marks, ...LEGEND, yaxis: { range: [bottom, top], hoverformat: ".5~g" } });
}

const small = (marks, yaxis) => ({ ...marks, xaxis: { ...marks.xaxis, nticks: 4 }, yaxis });

function drawRolling(settled, level, marks) {
  const steady = settled.slice(Math.min(20, settled.length >> 1));
  const traces = [
    ...area(settled, (row) => row.chance[0], (row) => row.chance[1], "Chance", { fillcolor: colour("chance") }),
    line(settled, () => level, "Target", dashed()),
    line(settled, (row) => row.recent_coverage, "Coverage", { color: colour("accent"), width: 1.8 }),
  ];
  draw("rolling", traces, small(marks, coverageAxis(steady.map((row) => row.recent_coverage), level)));
}

function drawWidth(settled, usual, marks) {
  const width = (row) => (row.lower === null || row.upper === null ? null : row.upper - row.lower);
  const traces = [line(settled, width, "Width", { color: colour("accent"), width: 1.4 }), line(settled, () => usual, "Usual", dashed())];
  draw("width", traces, small(marks, { rangemode: "tozero", hoverformat: ".4~g" }));
}

const ERRORS_AVERAGED = 24;

function drawErrors(settled, usual, marks) {
  const mean = (of) => (_, index) => {
    const rows = settled.slice(Math.max(index + 1 - ERRORS_AVERAGED, 0), index + 1);
    return rows.reduce((sum, row) => sum + of(row.actual - row.forecast), 0) / rows.length;
  };
  const traces = [
    line(settled, mean(Math.abs), "Size", { color: colour("accent"), width: 1.4 }),
    line(settled, mean((error) => error), "Bias", { color: colour("warn"), width: 1.2 }),
    line(settled, () => usual, "Usual size", dashed()),
  ];
  draw("errors", traces, { ...small(marks, { rangemode: "tozero", hoverformat: ".4~g", zeroline: true, zerolinecolor: colour("quiet") }), ...LEGEND });
}

function drawPValues(values) {
  const counts = Array(10).fill(0);
  for (const value of values) counts[Math.min(Math.max(Math.ceil(10 * value) - 1, 0), 9)] += 1;
  const bars = { type: "bar", x: counts.map((_, bin) => (bin + 0.5) / 10), y: counts, name: "Outcomes", marker: { color: colour("accent"), opacity: 0.75 } };
  const flat = { x: [0, 1], y: [values.length / 10, values.length / 10], mode: "lines", hoverinfo: "skip", line: { color: colour("text"), width: 1, dash: "dash" } };
  draw("p-values", [bars, flat], { bargap: 0.08, xaxis: { range: [0, 1], fixedrange: true }, yaxis: { rangemode: "tozero" } });
}

function drawCharts(data) {
  const toAxis = axisOf(data.dated);
  const inRange = (columns) => rowsOf(columns, toAxis).filter((row) => span().has(row.instant));
  const [settled, open] = [inRange(data.outcomes), inRange(data.open)];
  const missing = inRange(data.missing).filter((row) => span().asked || !(row.instant < settled[0]?.instant));
  const instants = [settled, open, missing].flatMap((rows) => (rows.length ? [rows[0].instant, rows.at(-1).instant] : []));
  // A series that has gone quiet is drawn up to when that was noticed.
  if (instants.length) instants.push(...data.row.alerts.map((alert) => alert.instant).filter((instant) => instant !== null && span().has(instant)));
  const [first, last] = [Math.min(...instants), Math.max(...instants)];
  const margin = (last - first) / 100 || (data.dated ? 86400 : 1);
  const xaxis = instants.length ? { range: [first - margin, last + margin].map(toAxis) } : {};
  const marks = (labelled) => ({ ...alertMarks(data.alerts, [first, last], toAxis, labelled), xaxis: { ...xaxis } });
  drawBand(settled, open, missing, marks($("band").clientWidth > 600));
  drawErrors(settled, data.row.usual_error, marks(false));
  drawWidth(settled, data.row.usual_width, marks(false));
  drawRolling(settled, data.row.level, marks(false));
  drawPValues(settled.map((row) => row.p_value).filter((value) => value !== null));
  if (showCard("own-horizons", data.by_horizon.length > 1)) drawHorizons("own-horizons", data.by_horizon, data.row.level);
  if (showCard("own-levels", data.quantiles)) drawLevels("own-levels", data.quantiles);
  const covered = settled.filter((row) => row.covered).length;
  fill($("drawn"), settled.length ? `${plural(settled.length, "outcome")} drawn, ${percent(covered / settled.length)} covered` : "No outcomes are kept for this range");
}
