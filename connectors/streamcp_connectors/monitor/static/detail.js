// One series at one horizon.

function alertItem(alert) {
  const raised = alert.state === "raised";
  const title = status(raised ? "▲" : "✓", `${alert.title}: ${alert.kind} ${alert.state}`, raised ? toneOf(alert) : "good");
  return el("li", {}, title, alert.time !== null && ` at ${moment(alert.time)}`, el("span", { class: "calm" }, ` · ${alert.message}`));
}

function horizonLinks({ row, horizons }) {
  if (horizons.length < 2 && row.horizon === 1) return [];
  const link = (horizon) => el("a", { href: linkTo(row.series, horizon), ...(horizon === row.horizon && { "aria-current": "page" }) }, String(horizon));
  return [el("span", { class: "quiet" }, "Steps ahead"), ...horizons.map(link)];
}

// `data` is null for a series that is not known, and has no outcomes where a report left its charts out.
function showDetail(data, series) {
  const row = data?.row;
  const drawable = Boolean(data?.outcomes && data.outcomes.time.length + data.open.time.length);
  document.title = `${nameOf(series)} · streamcp`;
  fill($("name"), nameOf(series));
  $("charts").hidden = $("series-range").hidden = !drawable;
  $("no-charts").hidden = drawable;
  $("alert-card").hidden = !data?.alerts.length;
  for (const id of ["horizons", "state", "check", "figures"]) $(id).hidden = !row;
  if (!row) return fill($("no-charts"), "Nothing has been heard of this series at this horizon.");

  const now = data.finished ? null : data.now;
  const why = reason(row);
  fill($("no-charts"), data.outcomes ? "There are no intervals to draw yet." : "To stay small, this report has charts only for the series that are doing worst.");
  fill($("horizons"), horizonLinks(data));
  fill($("state"), badge(row), why && ` · ${why}`, now && row.heard && ` · last heard ${ago(row.heard, now)}`);
  fill($("check"), row.alerts[0]?.check);
  fill(
    $("figures"),
    tile("Recent coverage", percent(row.recent_coverage), row.level && `last ${row.recent}, target ${target(row.level)}`),
    coverageTile(row, `of ${count(row.settled - row.vacuous)}`),
    tile("Width", latestWidth(row), row.latest_borrowed ? "borrowed from others" : againstUsual(row.latest_width, row.usual_width) || (row.width !== null && `mean ${size(row.width)}`)),
    tile("Error", size(row.error), againstUsual(row.error, row.usual_error) || "recent mean size"),
    tile("Bias", signed(row.bias), "actual less forecast"),
    pinballTile(data.quantiles),
    tile("Interval score", size(row.interval_score), "lower is better"),
    tile("Pending", count(row.pending), "await their actuals"),
    missingTile(row),
    row.rejected > 0 && tile("Rejected", count(row.rejected), "bad inputs"),
  );
  fill($("alerts"), data.alerts.map(alertItem).reverse());
  if (!drawable) return;
  fill($("rolling-note"), `Last ${data.recent_window} outcomes; grey is what chance allows.`);
  const unscored = data.outcomes.time.length && data.outcomes.p_value.every((value) => value === null);
  fill($("p-note"), unscored ? "None were given with the actuals." : "Flat is right; a tall left bar is too many misses.");
  showRange($("series-range"), data.dated);
  $("latest").href = linkWith({ from: null, to: null });
  $("everything").href = linkWith({ from: "", to: null });
  drawCharts(data);
}
