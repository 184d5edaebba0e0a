// The four charts of a series. Plotly reads markup in text, so it is given only numbers and our own words.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Columns as rows, in the order of time.
function rowsOf(columns, place) {
  const rows = columns.instant.map((_, index) => Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[index]])));
  return rows.filter((row) => row.instant !== null).sort((a, b) => a.instant - b.instant).map((row) => ({ ...row, x: place(row.instant) }));
}

function line(rows, y, name, style, more) {
  return { x: rows.map((row) => row.x), y: rows.map(y), name, mode: "lines", line: style, ...more };
}

function dots(rows, y, name, marker) {
  return line(rows, y, name, {}, { mode: "markers", marker, cliponaxis: false });
}

function area(rows, low, high, name, fill) {
  const edge = { showlegend: false, legendgroup: name, hoverinfo: "skip" };
  return [line(rows, low, name, { width: 0 }, edge), line(rows, high, name, { width: 0 }, { ...edge, fill: "tonexty", showlegend: true, ...fill })];
}

function draw(id, traces, { xaxis, yaxis, ...layout } = {}) {
  const axis = { gridcolor: colour("line"), linecolor: colour("line"), zeroline: false, automargin: true };
  const base = {
    margin: { l: 8, r: 10, t: 10, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: colour("quiet") },
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("text") } },
    hovermode: "x unified",
    showlegend: false,
    uirevision: location.hash,
    xaxis: { ...axis, showgrid: false, showline: true, ...xaxis },
    yaxis: { ...axis, fixedrange: true, ...yaxis },
  };
  Plotly.react($(id), traces, { ...base, ...layout }, { displayModeBar: false, responsive: true, showTips: false });
}

function alertMarks(alerts, shown, place, labelled) {
  const [first, last] = [shown[0]?.instant, shown.at(-1)?.instant];
  const inside = alerts.filter((alert) => alert.instant !== null && alert.instant >= first && alert.instant <= last);
  const tone = (alert) => colour(alert.state !== "raised" ? "quiet" : alert.kind === "coverage" ? "bad" : "warn");
  return {
    shapes: inside.map((alert) => {
      const x = place(alert.instant);
      return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: tone(alert), width: 1, dash: alert.state === "raised" ? "solid" : "dot" } };
    }),
    annotations: (labelled ? inside : []).map((alert) => {
      const leftward = alert.instant > first + 0.85 * (last - first);
      return {
        x: place(alert.instant),
        xanchor: leftward ? "right" : "left",
        yref: "paper",
        y: 1,
        yshift: alert.kind === "coverage" ? -16 : 0,
        text: `${ALERTS[alert.kind] ?? "Alert"} ${alert.state === "raised" ? "alert" : "cleared"}`,
        showarrow: false,
        bgcolor: colour("card"),
        font: { color: tone(alert) },
      };
    }),
  };
}

function drawBand(settled, open, marks) {
  const values = [...settled, ...open].flatMap((row) => [row.lower, row.upper, row.forecast, row.actual]).filter(Number.isFinite);
  const [least, most] = [Math.min(...values), Math.max(...values)];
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
  const traces = [
    ...area(settled, lower, upper, "Interval", { fillcolor: colour("band") }),
    line(settled, (row) => row.upper, "Upper", {}, unseen),
    line(settled, (row) => row.lower, "Lower", {}, unseen),
    line(settled, (row) => row.forecast, "Forecast", { color: colour("accent"), width: 1.2 }),
    dots(settled.filter((row) => row.covered), (row) => row.actual, "Actual", { color: colour("text"), size: settled.length > 500 ? 2.5 : 3.5 }),
    dots(settled.filter((row) => !row.covered), (row) => row.actual, "Miss", { color: colour("bad"), size: 7, symbol: "x" }),
    { ...dots(awaited, (row) => row.forecast, "Awaiting its actual", { color: colour("accent"), size: 5, symbol: "circle-open" }), error_y: whiskers },
    dots([...settled, ...open].filter(isUnbounded), () => top, "Unbounded", { color: colour("quiet"), size: 7, symbol: "triangle-up" }),
  ];
  const legend = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", itemsizing: "constant" };
  draw("band", traces, { ...marks, showlegend: true, legend, yaxis: { range: [bottom, top], hoverformat: ".5~g" } });
}

function drawRolling(settled, level, marks) {
  const steady = settled.slice(Math.min(20, settled.length >> 1));
  const least = Math.min(level - 0.1, ...steady.map((row) => row.recent_coverage));
  const traces = [
    ...area(settled, (row) => row.chance[0], (row) => row.chance[1], "Chance", { fillcolor: colour("chance") }),
    line(settled, () => level, "Target", { color: colour("quiet"), width: 1, dash: "dash" }),
    line(settled, (row) => row.recent_coverage, "Coverage", { color: colour("accent"), width: 1.8 }),
  ];
  draw("rolling", traces, { ...marks, xaxis: { ...marks.xaxis, nticks: 4 }, yaxis: { range: [least - 0.02, 1.005], tickformat: ".0%", hoverformat: ".1%" } });
}

function drawWidth(settled, marks) {
  const width = (row) => (row.lower === null || row.upper === null ? null : row.upper - row.lower);
  const trace = line(settled, width, "Width", { color: colour("accent"), width: 1.4 });
  draw("width", [trace], { ...marks, xaxis: { ...marks.xaxis, nticks: 4 }, yaxis: { rangemode: "tozero", hoverformat: ".4~g" } });
}

function drawPValues(values) {
  const counts = Array(10).fill(0);
  for (const value of values) counts[Math.min(Math.max(Math.ceil(10 * value) - 1, 0), 9)] += 1;
  const bars = { type: "bar", x: counts.map((_, bin) => (bin + 0.5) / 10), y: counts, name: "Outcomes", marker: { color: colour("accent"), opacity: 0.75 } };
  const flat = { x: [0, 1], y: [values.length / 10, values.length / 10], mode: "lines", hoverinfo: "skip", line: { color: colour("text"), width: 1, dash: "dash" } };
  draw("p-values", [bars, flat], { bargap: 0.08, xaxis: { range: [0, 1], fixedrange: true }, yaxis: { rangemode: "tozero" } });
}

function drawCharts(data) {
  const place = (instant) => (data.dated ? new Date(1000 * instant).toJSON()?.slice(0, -1) : instant);
  const [settled, open] = [rowsOf(data.outcomes, place), rowsOf(data.open, place)];
  const instants = [...settled, ...open].map((row) => row.instant);
  const [first, last] = [Math.min(...instants), Math.max(...instants)];
  const margin = (last - first) / 100 || (data.dated ? 86400 : 1);
  const xaxis = instants.length ? { range: [first - margin, last + margin].map(place) } : {};
  const marks = (labelled) => ({ ...alertMarks(data.alerts, settled, place, labelled), xaxis: { ...xaxis } });
  drawBand(settled, open, marks($("band").clientWidth > 600));
  drawRolling(settled, data.row.level, marks(false));
  drawWidth(settled, marks(false));
  drawPValues(data.outcomes.p_value.filter((value) => value !== null));
}
