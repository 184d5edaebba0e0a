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
  unbounded: ["∞", "Unbounded", "warn"],
  "no-data": ["–", "No intervals yet", "calm"],
  "warming-up": ["○", "Warming up", "calm"],
  high: ["△", "Above target", "calm"],
  ok: ["✓", "On target", "good"],
};

const count = (value) => value.toLocaleString("en");
const percent = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);
const target = (level) => `${Number((100 * level).toPrecision(6))}%`;
const plural = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
const linkTo = (series, horizon, more) => `#${new URLSearchParams({ series, ...(horizon !== null && { horizon }), ...more })}`;
const place = () => new URLSearchParams(location.hash.slice(1));
const signed = (value) => (value === null ? "–" : `${value < 0 ? "−" : "+"}${size(Math.abs(value))}`);
const latestWidth = (row) => (row.level === null ? "–" : row.latest_width === null ? "∞" : size(row.latest_width));

function size(value) {
  if (value === null) return "–";
  if (value !== 0 && (value < 1e-3 || value >= 1e7)) return value.toExponential(2);
  return value.toLocaleString("en", value < 100 ? { minimumSignificantDigits: 3, maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

// Such as "6.2 × usual".
function againstUsual(value, usual) {
  if (value === null || !usual) return "";
  const ratio = value / usual;
  return `${ratio < 10 ? ratio.toFixed(1) : size(Math.round(ratio)).replace(/\.0$/, "")} ×\u00a0usual`;
}

// The range of time that the address asks for, as instants.
function span() {
  const edge = (name, otherwise) => (place().get(name) && Number.isFinite(Number(place().get(name))) ? Number(place().get(name)) : otherwise);
  const [from, to] = [edge("from", -Infinity), edge("to", Infinity)];
  return { from, to, has: (instant) => from <= instant && instant <= to, asked: place().has("from") || place().has("to") };
}

function linkWith(changes) {
  const query = place();
  for (const [name, value] of Object.entries(changes)) value === null ? query.delete(name) : query.set(name, value);
  return `#${query}`;
}

// Two fields for the range, which hold dates in UTC or plain numbers.
function showRange(form, dated) {
  for (const input of form.querySelectorAll("input")) {
    if (input === document.activeElement) continue;
    const instant = span()[input.name];
    input.type = dated ? "datetime-local" : "number";
    input.value = !Number.isFinite(instant) ? "" : dated ? (new Date(1000 * instant).toJSON()?.slice(0, 16) ?? "") : instant;
    input.onchange = () => {
      const instant = dated ? Date.parse(`${input.value}Z`) / 1000 : input.valueAsNumber;
      location.hash = linkWith({ [input.name]: Number.isFinite(instant) ? instant : null });
    };
  }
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

function status(shape, word, tone) {
  return el("span", { class: `status ${tone}` }, el("i", { "aria-hidden": "true" }, shape), word);
}

const toneOf = (alert) => (alert.kind === "drift" ? "warn" : "bad");

function badge(row) {
  const [alert] = row.alerts;
  if (alert) return status(alert.kind === "coverage" ? "▼" : "▲", alert.title, toneOf(alert));
  return status(...STATUSES[row.latest_unbounded ? "unbounded" : row.status]);
}

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Since when, and how badly.
function reason(row) {
  if (row.alerts.length) return sentence(row.alerts[0].message);
  if (row.latest_unbounded) return "Too few errors are known to bound the latest interval";
  const misses = Math.round(row.recent * (1 - row.recent_coverage));
  return {
    low: `${misses} of the last ${row.recent} actuals missed, more than chance allows`,
    high: "Intervals may be wider than they need be",
    unbounded: "The latest interval is unbounded",
    "warming-up": `${row.recent} ${row.recent === 1 ? "outcome" : "outcomes"} so far, too few to judge`,
  }[row.status];
}

// Unbounded intervals cannot miss, so they are left out.
const coverageTile = ({ bounded_coverage: coverage, vacuous }, note) => tile("Coverage", percent(coverage), vacuous ? `${note}, without ${count(vacuous)} unbounded` : note);

const missingTile = ({ missing, expired }) => tile("Missing", count(missing + expired), expired ? `actuals; ${count(expired)} never came` : "blank actuals");

function pinballTile(quantiles) {
  const before = quantiles?.before && `${size(quantiles.before.loss)} before calibration`;
  return quantiles && tile("Pinball loss", size(quantiles.after.loss), before || "lower is better");
}

function tile(title, figure, note) {
  return el("div", {}, el("dt", {}, title), el("dd", {}, figure, el("small", {}, note)));
}
