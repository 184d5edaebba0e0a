// What all charts share. Plotly reads markup in text, so it is given only numbers and our own words.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Columns as rows, in the order of time.
function rowsOf(columns, toAxis) {
  const rows = columns.instant.map((_, index) => Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[index]])));
  return rows.filter((row) => row.instant !== null).sort((a, b) => a.instant - b.instant).map((row) => ({ ...row, x: toAxis(row.instant) }));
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

const LEGEND = { showlegend: true, legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", itemsizing: "constant" } };
const dashed = () => ({ color: colour("quiet"), width: 1, dash: "dash" });
const axisOf = (dated) => (instant) => (dated ? new Date(1000 * instant).toJSON()?.slice(0, -1) : instant);

function showCard(chart, shown) {
  $(chart).closest("section").hidden = !shown;
  return shown;
}

function coverageAxis(shares, level) {
  const least = Math.min((level ?? 1) - 0.1, ...shares);
  return { range: [least - 0.02, 1.005], tickformat: ".0%", hoverformat: ".1%" };
}

function drawHorizons(id, horizons, level) {
  const rows = horizons.filter((row) => row.bounded_coverage !== null).map((row) => ({ ...row, x: row.horizon, coverage: row.bounded_coverage }));
  const text = rows.map((row) => `mean width ${size(row.width)}, ${count(row.settled)} outcomes`);
  const traces = [
    line(rows, () => level, "Target", dashed(), { hoverinfo: "skip" }),
    line(rows, (row) => row.coverage, "Coverage", { color: colour("accent"), width: 1.8 }, { mode: "lines+markers", text }),
  ];
  draw(id, traces, { xaxis: { tickformat: "d", ...(rows.length < 13 && { tickvals: rows.map((row) => row.x) }), fixedrange: true }, yaxis: coverageAxis(rows.map((row) => row.coverage), level) });
}

// Where actuals equal a quantile, any share between those under it and those up to it is right: the nearest is drawn.
function drawLevels(id, { levels, before, after }) {
  const stage = (shares, name, tone) => {
    const rows = levels.map((x, at) => ({ x, y: shares.under[at] === null ? null : Math.min(Math.max(x, shares.under[at]), shares.up_to[at]) }));
    return line(rows, (row) => row.y, name, { color: colour(tone), width: 1.4 }, { mode: "lines+markers", marker: { size: 4 } });
  };
  const right = line([{ x: 0 }, { x: 1 }], (row) => row.x, "Right", dashed(), { hoverinfo: "skip", showlegend: false });
  const axis = { range: [-0.02, 1.02], tickformat: ".0%", hoverformat: ".1%", fixedrange: true };
  draw(id, [right, before && stage(before, "As they came", "warn"), stage(after, "Calibrated", "accent")].filter(Boolean), { ...LEGEND, xaxis: axis, yaxis: { ...axis } });
}
