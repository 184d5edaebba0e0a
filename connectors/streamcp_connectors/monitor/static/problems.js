// The headline, what is wrong now, and what was wrong before.

const PANEL_SERIES = 20;
const isPanel = (data) => data.finished && data.series >= PANEL_SERIES;

function lineOf(title, who, when, what, check) {
  return el("li", {}, el("div", {}, title), el("div", {}, who), el("div", {}, when), el("div", {}, what, el("small", {}, check)));
}

// The few series of a line by name, and many by their count.
function named({ title, series, alerts }, link, listed) {
  const names = alerts.flatMap((alert, index) => [index > 0 && ", ", el("a", { href: link(alert) }, nameOf(alert.series))]);
  if (series <= alerts.length) return names;
  const all = `${count(series)} series`;
  return [el(listed ? "a" : "b", listed ? { href: linkWith({ problem: title }) } : {}, all), el("small", {}, "the earliest is ", names[0])];
}

function problemLine(problem, now) {
  const [first] = problem.alerts;
  const since = first.since ?? first.time;
  const when = [since !== null && el("b", {}, `since ${moment(since)}`), now && first.seen > 0 && el("small", {}, `raised ${ago(first.seen, now)}`)];
  const title = status("▲", problem.title, toneOf(first));
  // Its figures are as they were then.
  const context = [first.seen > 0 && "When raised", problem.series > 1 && nameOf(first.series)].filter(Boolean).join(", in ");
  const message = context ? [el("span", { class: "quiet" }, `${context}: `), first.message] : sentence(first.message);
  return lineOf(title, named(problem, (alert) => linkTo(alert.series, alert.horizon), true), when, message, first.check);
}

// Faults of the input as a whole, each as its title, its words and what to check.
function outages(data) {
  return [
    data.trouble && ["Source down", data.trouble],
    ...data.stuck.map((why) => ["Partition stuck", sentence(why), "Check that worker's log."]),
    data.input_stopped && ["Input stopped", `The last input of any series came ${ago(data.last_input, data.now)}`, "Check whatever feeds streamcp."],
    data.all_rejected && ["Input rejected", `The latest inputs were all rejected: ${data.rejections[0].reason}`, "The latest are listed at the foot of this page."],
  ].filter(Boolean);
}

// What is no alert, and yet is not calm: its title, how many have it, its headline and its words.
function doubts({ unbounded, statuses, low_beyond_chance: isLow, tracks, series }) {
  const low = `${count(statuses.low ?? 0)} ${tracks === series ? "series" : `of ${count(tracks)} series and horizons`}`;
  return [
    unbounded.series > 0 && ["Unbounded intervals", `${count(unbounded.series)} series`, "unbounded intervals", "Too few errors are known yet to bound an interval at this level"],
    isLow && ["Low recent coverage", low, "low recent coverage", "More recent misses than chance allows, though too few for an alert"],
  ].filter(Boolean);
}

function headline(data) {
  const [[outage], [doubt], { problems, total, statuses }] = [outages(data), doubts(data), data];
  const struck = problems.reduce((sum, problem) => sum + problem.series, 0);
  const found = problems.length && `${plural(problems.length, "problem")} in ${count(struck)} of ${count(data.series)} series`;
  const worry = found || (doubt && `${doubt[1]} with ${doubt[2]}`);
  const tone = outage || problems.some((problem) => problem.grave) ? "bad" : worry ? "warn" : "";
  if (outage) return [[outage[0], found].filter(Boolean).join(" · "), tone];
  if (isPanel(data) && total.bounded_coverage !== null) {
    const whole = `${count(data.series)} series: ${percent(total.bounded_coverage)} covered${data.level ? `, for a target of ${target(data.level)}` : ""}`;
    return [[whole, worry && el("span", { class: tone }, ` · ${found ? plural(problems.length, "problem") : worry}`)], ""];
  }
  if (worry) return [worry, tone];
  if (data.searching) return ["Looking for older alerts", "calm"];
  return [!data.tracks ? "No data yet" : statuses.ok || statuses.high ? "Nothing needs attention" : "Too early to judge", ""];
}

function showProblems(data, now) {
  const [words, tone] = headline(data);
  const faults = [
    ...outages(data).map(([title, what, check]) => lineOf(status("✕", title, "bad"), "All series", "", what, check)),
    ...data.problems.map((problem) => problemLine(problem, now)),
  ];
  const lesser = doubts(data).map(([title, who, , what]) => lineOf(status("△", title, "warn"), el("a", { href: linkWith({ problem: title }) }, who), "", what));
  document.title = `${faults.length ? `(${faults.length}) ` : ""}streamcp`;
  fill($("verdict"), words);
  $("verdict").className = tone;
  fill($("problems"), faults, lesser);
  $("problems").hidden = !faults.length && !lesser.length;
}

function incidentLine(incident) {
  const [[first], { end }] = [incident.alerts, incident];
  const [from, to] = [first.began, end?.instant ?? null];
  const around = from !== null && to !== null && to > from ? { from: from - (to - from), to: to + (to - from) } : {};
  const since = first.since ?? first.time;
  const when = [since !== null && moment(since), end?.time != null && el("small", {}, `to ${moment(end.time)}`)];
  const title = status(end?.new_normal ? "≈" : "✓", incident.title, "calm");
  return lineOf(title, named(incident, (alert) => linkTo(alert.series, alert.horizon, around), false), when, sentence(first.message), end && sentence(end.message));
}

function showIncidents({ incidents, timeline }) {
  const { from, to, asked } = span();
  const shown = incidents.filter(({ alerts: [first], end }) => !((first.began ?? -Infinity) > to || (end?.instant ?? Infinity) < from));
  showRange($("overview-range"), incidents[0]?.alerts[0].dated ?? timeline.dated);
  fill($("incidents"), shown.length ? shown.map(incidentLine) : el("li", { class: "quiet" }, asked ? "None in this range." : "None so far."));
}
