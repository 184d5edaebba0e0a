"use strict";
// Small pieces of both views. Users' text only ever becomes text nodes.

const $ = (id) => document.getElementById(id);

function el(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

// Changes only what differs, so that focus, selection and clicks survive an update.
function fill(parent, ...children) {
  const wanted = [...el("div", {}, ...children).childNodes];
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (node.tagName && old.cloneNode().isEqualNode(node.cloneNode())) fill(old, ...node.childNodes);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

// Each status has a shape and a word, so colour is never needed.
const STATUSES = {
  undercovering: ["▼", "Undercovering", "bad"],
  alert: ["▲", "Alert", "warn"],
  low: ["▽", "Low coverage", "warn"],
  unbounded: ["∞", "Unbounded", "calm"],
  "no-data": ["–", "No intervals yet", "calm"],
  "warming-up": ["○", "Warming up", "calm"],
  high: ["△", "Above target", "calm"],
  ok: ["✓", "On target", "good"],
};
const ALERTS = { coverage: "Coverage", drift: "Drift", unmatched: "Unmatched actuals", model: "Model failing" };

const count = (value) => value.toLocaleString("en");
const percent = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);
const target = (level) => `${Number((100 * level).toPrecision(6))}%`;
const linkTo = (series, horizon) => `#${new URLSearchParams({ series, horizon })}`;
const latestWidth = (row) => (row.level === null ? "–" : row.latest_width === null ? "∞" : size(row.latest_width));

function size(value) {
  if (value === null) return "–";
  if (value !== 0 && (value < 1e-3 || value >= 1e7)) return value.toExponential(2);
  return value.toLocaleString("en", value < 100 ? { minimumSignificantDigits: 3, maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

function nameOf(series) {
  const spell = (character) => (character === "\n" ? "\\n" : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return series.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, spell).trim() || "(unnamed)";
}

function ago(then, now) {
  if (then === null) return "–";
  const seconds = Math.max(now - then, 0);
  if (seconds < 2) return "just now";
  const [unit, length] = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]].find(([, length]) => seconds >= length);
  return `${Math.floor(seconds / length)} ${unit} ago`;
}

const moment = (time) => (typeof time === "string" ? time.replace("T", " ").replace(/:00(?=Z|[+-]\d\d:|$)(?<=\d\d:\d\d:00)/, "") : `time ${time}`);

function badge(row) {
  const [shape, word, tone] = STATUSES[row.status];
  const label = row.status === "alert" ? row.alerts.map((alert) => ALERTS[alert.kind] ?? alert.kind).join(", ") : word;
  return el("span", { class: `status ${tone}` }, el("i", { "aria-hidden": "true" }, shape), label);
}

// Since when, and how badly.
function reason(row, now) {
  const alert = row.alerts.find((each) => each.kind === "coverage") ?? row.alerts[0];
  if (alert) {
    const since = alert.time === null ? "" : `Since ${moment(alert.time)}${now ? ` (${ago(alert.seen, now)})` : ""}: `;
    return since + alert.message;
  }
  const misses = Math.round(row.recent * (1 - row.recent_coverage));
  return {
    low: `${misses} of the last ${row.recent} actuals missed, more than chance allows`,
    high: "Intervals may be wider than they need be",
    unbounded: "The latest interval is unbounded",
    "warming-up": `${row.recent} ${row.recent === 1 ? "outcome" : "outcomes"} so far, too few to judge`,
  }[row.status];
}

function tile(title, figure, note) {
  return el("div", {}, el("dt", {}, title), el("dd", {}, figure, el("small", {}, note)));
}
