// All series, worst first.

const PAGE = 100;
const COUNTED = { alert: "with an alert", low: "with low coverage", "no-data": "with no intervals" };

// From 30 points under the target to 100%: the target, the band that chance allows, and a dot.
function gauge(row) {
  const least = Math.max(row.level - 0.3, 0);
  const at = (share) => (100 * (Math.max(share, least) - least)) / (1 - least);
  const [low, high] = row.chance;
  const title = `Target ${target(row.level)}; chance allows ${percent(low)} to ${percent(high)}`;
  return el(
    "span",
    { class: `gauge ${STATUSES[row.status][2]}`, role: "img", title },
    el("span", { class: "chance", style: `left:${at(low)}%;width:${at(high) - at(low)}%` }),
    el("span", { class: "target", style: `left:${at(row.level)}%` }),
    el("span", { class: "mark", style: `left:${at(row.recent_coverage)}%` }),
  );
}

function tableRow(row, now, withHorizon) {
  const cell = (title, ...text) => el("td", { class: "n", "data-title": title }, ...text);
  const link = el("a", { href: linkTo(row.series, row.horizon) }, nameOf(row.series));
  const width = row.latest_borrowed ? "borrowed" : againstUsual(row.latest_width, row.usual_width);
  return el(
    "tr",
    { class: row.status },
    el("td", {}, link, withHorizon && el("span", { class: "quiet" }, ` · ${row.horizon}\u00a0ahead`)),
    el("td", {}, badge(row), el("small", {}, reason(row))),
    el("td", {}, el("div", { class: "coverage" }, el("b", {}, percent(row.recent_coverage)), row.chance && gauge(row))),
    cell("Width", latestWidth(row), el("small", {}, width)),
    cell("Error", size(row.error), el("small", {}, againstUsual(row.error, row.usual_error))),
    cell("Bias", signed(row.bias)),
    cell("Pending", count(row.pending)),
    cell("Missing", count(row.missing + row.expired)),
    cell("Rejected", count(row.rejected)),
    now ? cell("Last heard", ago(row.heard, now)) : cell("Outcomes", count(row.settled)),
  );
}

// Healthy rows hold their order under the pointer, so that a click opens the series that was aimed at.
function steadied(rows) {
  if (!$("rows").matches(":hover") || matchMedia("(hover: none)").matches) return rows;
  const places = [...$("rows").querySelectorAll("a")].map((link) => link.getAttribute("href"));
  const before = (row) => places.indexOf(linkTo(row.series, row.horizon));
  const calm = (row) => row.status === "ok";
  return [...rows.filter((row) => !calm(row)), ...rows.filter(calm).sort((a, b) => before(a) - before(b))];
}

function showOverview(data, offset) {
  const [total, rows] = [data.total, steadied(data.rows)];
  const now = data.finished ? null : data.now;
  const present = Object.keys(STATUSES).filter((status) => data.statuses[status]);
  const problem = place().get("problem");
  $("overview").classList.toggle("panel", isPanel(data));
  showProblems(data, now);
  fill($("breakdown"), present.map((each) => `${count(data.statuses[each])} ${COUNTED[each] ?? STATUSES[each][1].toLowerCase()}`).join(" · "));
  fill(
    $("totals"),
    coverageTile(total, data.level ? `target ${target(data.level)}` : "of all outcomes"),
    tile("Outcomes", count(total.settled), `in ${count(data.series)} series`),
    tile("Pending", count(total.pending), "await their actuals"),
    missingTile(total),
    total.borrowed > 0 && tile("Borrowed", percent(total.borrowed / total.answered), "of intervals drew on others"),
    pinballTile(data.quantiles),
    tile("Rejected", count(total.rejected), "bad inputs"),
    data.lag !== null && tile("Lag", count(data.lag), "records not answered yet"),
  );
  fill($("listed"), problem ? [`${problem} `, el("a", { href: linkWith({ problem: null }), class: "quiet" }, "show all")] : "Worst first");
  showIncidents(data);
  fill($("recent-title"), `Coverage, last ${data.recent_window}`);
  fill($("heard-title"), now ? "Last heard" : "Outcomes");
  fill($("rows"), rows.map((row) => tableRow(row, now, data.tracks !== data.series || row.horizon !== 1)));
  $("table").hidden = !rows.length;
  $("nothing").hidden = rows.length > 0;
  fill($("nothing"), data.tracks ? "No series matches." : now ? "Series appear here as their first forecasts come in." : "The input had no forecasts.");
  $("pages").hidden = data.found <= PAGE && !offset;
  fill($("range"), `${count(offset + 1)} to ${count(offset + rows.length)} of ${count(data.found)}`);
  $("previous").disabled = !offset;
  $("next").disabled = offset + PAGE >= data.found;
  $("rejected").hidden = !data.rejections.length;
  fill($("rejections"), data.rejections.map((each) => el("li", {}, each.reason, el("small", {}, each.where))));
  showPanel(data);
}
