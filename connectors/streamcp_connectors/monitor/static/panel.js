// The charts of all series together.

const LEAST_BINS = 3;
const MOST_DOTS = 60;

// Series on unrelated clocks have no common time. A stray time, far from all others, is left out.
function commonTime(bins) {
  const weight = (part) => part.reduce((sum, bin) => sum + bin.settled, 0);
  let kept = bins;
  while (kept.length > 2 * LEAST_BINS) {
    const extent = kept.at(-1).instant - kept[0].instant;
    const cut = kept.findIndex((bin, at) => at && bin.instant - kept[at - 1].instant > extent / 3);
    if (cut < 0) break;
    kept = [kept.slice(0, cut), kept.slice(cut)].sort((a, b) => weight(b) - weight(a))[0];
  }
  return weight(kept) > 0.9 * weight(bins) ? kept : [];
}

function drawTimeline(bins, level) {
  const stride = Math.ceil(bins.length / MOST_DOTS);
  const share = (part) => part.reduce((sum, bin) => sum + bin.covered, 0) / part.reduce((sum, bin) => sum + bin.settled, 0);
  const rows = bins.flatMap((bin, at) => (at % stride ? [] : { x: bin.x, coverage: share(bins.slice(at, at + stride)) }));
  const traces = [line(rows, () => level, "Target", dashed(), { hoverinfo: "skip" }), line(rows, (row) => row.coverage, "Coverage", { color: colour("accent"), width: 1.8 })];
  fill($("timeline-note"), span().asked ? `All series; about ${percent(share(bins))} in the range below.` : "All series and horizons.");
  draw("timeline", traces, { xaxis: { nticks: 5 }, yaxis: coverageAxis(rows.map((row) => row.coverage), level) });
}

function drawSpread(counts, level) {
  const bars = { type: "bar", x: counts.map((_, bin) => (bin + 0.5) / counts.length), y: counts, name: "Series", marker: { color: colour("accent"), opacity: 0.75 } };
  const shapes = level ? [{ type: "line", x0: level, x1: level, yref: "paper", y0: 0, y1: 1, line: dashed() }] : [];
  const least = Math.min(counts.findIndex(Boolean) / counts.length, 0.5);
  draw("spread", [bars], { shapes, bargap: 0.08, xaxis: { range: [least, 1], tickformat: ".0%", fixedrange: true }, yaxis: { rangemode: "tozero" } });
}

let panelDrawn;

async function showPanel({ by_horizon: horizons, timeline: { dated, ...columns }, spread, quantiles, level, series }) {
  const bins = commonTime(rowsOf(columns, axisOf(dated))).filter((bin) => span().has(bin.instant));
  const drawings = [
    showCard("by-horizon", horizons.length > 1) && (() => drawHorizons("by-horizon", horizons, level)),
    showCard("timeline", bins.length >= LEAST_BINS) && (() => drawTimeline(bins, level)),
    showCard("spread", series >= PANEL_SERIES && spread.some(Boolean)) && (() => drawSpread(spread, level)),
    showCard("levels", quantiles) && (() => drawLevels("levels", quantiles)),
  ].filter(Boolean);
  // Plotly takes a while to start, so a live page waits until the charts are about to be seen.
  if (!window.Plotly && $("whole").getBoundingClientRect().top > 2 * innerHeight) return;
  const shown = JSON.stringify([horizons, bins, quantiles, colour("text"), innerWidth]);
  if (!drawings.length || shown === panelDrawn || !(await loadPlotly().then(() => true, () => false)) || $("overview").hidden) return;
  panelDrawn = shown;
  for (const drawing of drawings) drawing();
}
