// Where the data comes from, which view is shown, and keeping it fresh.

const REFRESH = 1000;
const PATIENCE = 8000;
const report = $("report") && JSON.parse($("report").textContent);
const reportRows = report?.table.rows.map((values) => Object.fromEntries(report.table.fields.map((name, at) => [name, values[at]])));

const fromReport = {
  overview(search, offset, problem) {
    const rows = reportRows.filter((row) => row.series.toLowerCase().includes(search.toLowerCase()) && (!problem || row.problem === problem));
    return { ...report.overview, finished: true, found: rows.length, rows: rows.slice(offset, offset + PAGE) };
  },
  detail(series, horizon) {
    const rows = reportRows.filter((row) => row.series === series).sort((a, b) => a.horizon - b.horizon);
    const row = rows.find((each) => horizon === null || String(each.horizon) === horizon);
    const drawn = report.details.find((each) => each.row.series === series && each.row.horizon === row?.horizon);
    const bare = { source: report.overview.source, row, horizons: rows.map((each) => each.horizon), alerts: row?.alerts };
    return row ? { ...(drawn ?? bare), finished: true } : null;
  },
};

const fromServer = {
  overview: (search, offset, problem) => ask("api/overview", { search, offset, problem, limit: PAGE }),
  async detail(name, horizon) {
    const { from, to, asked } = span();
    const [data] = await Promise.all([ask("api/series", { name, ...(horizon !== null && { horizon }), ...(asked && { from, to }) }), loadPlotly()]);
    return data;
  },
};

async function ask(path, query) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(PATIENCE) });
  if (response.status === 404 || response.status === 400) return null;
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

// It is large, so the overview does not wait for it.
let plotlyLoaded;
function loadPlotly() {
  if (window.Plotly) return Promise.resolve();
  plotlyLoaded ??= new Promise((onload, reject) => {
    const onerror = () => reject((plotlyLoaded = null));
    document.head.append(Object.assign(el("script", { src: "plotly.js" }), { onload, onerror }));
  });
  return plotlyLoaded;
}

function showConnection(word, tone, warning) {
  fill($("connection"), el("span", { class: tone }, word));
  fill($("banner"), warning);
  $("banner").hidden = !warning;
  document.body.classList.toggle("stale", Boolean(warning));
}

let [offset, turn, timer, answeredAt] = [0, 0, null, null];

async function refresh() {
  clearTimeout(timer);
  const [mine, source, asked] = [++turn, report ? fromReport : fromServer, place()];
  const series = asked.get("series");
  let data;
  try {
    data = await (series === null ? source.overview($("search").value, offset, asked.get("problem") ?? "") : source.detail(series, asked.get("horizon")));
  } catch {
    const age = answeredAt ? ` These figures are from ${answeredAt.toLocaleTimeString()}.` : "";
    if (mine === turn) showConnection("✕ Disconnected", "bad", `The connection to streamcp is lost. Trying again.${age}`);
  }
  if (mine !== turn) return;
  if (!report) timer = setTimeout(() => document.hidden || refresh(), REFRESH);
  if (data === undefined) return;
  answeredAt = new Date();
  if (data) fill($("source"), data.source);
  if (report) showConnection(`Report of ${new Date(1000 * report.overview.now).toLocaleString("sv").slice(0, 16)}`, "calm");
  else if (data?.trouble) showConnection("✕ Source down", "bad", data.trouble);
  else if (data?.input_stopped) showConnection(`■ Last input ${ago(data.last_input, data.now)}`, "bad");
  else showConnection(...(data?.finished ? ["■ Finished", "calm"] : ["● Live", "good"]));
  $("overview").hidden = series !== null;
  $("detail").hidden = series === null;
  if (series === null) showOverview(data, offset);
  else showDetail(data, series);
}

function turnTo(first) {
  offset = Math.max(first, 0);
  refresh();
}

$("search").oninput = () => turnTo(0);
$("previous").onclick = () => turnTo(offset - PAGE);
$("next").onclick = () => turnTo(offset + PAGE);
$("rows").onclick = ({ target }) => target.closest("a") || String(getSelection()) || target.closest("tr").querySelector("a").click();
window.onhashchange = async ({ oldURL }) => {
  const before = new URLSearchParams(new URL(oldURL).hash.slice(1));
  const changed = (name) => before.get(name) !== place().get(name);
  if (changed("problem")) offset = 0;
  await refresh();
  if (changed("series")) scrollTo(0, 0);
  else if (changed("problem")) $("listed").scrollIntoView();
};
document.onvisibilitychange = () => document.hidden || refresh();
matchMedia("(prefers-color-scheme: dark)").onchange = refresh;
refresh();
