"""The figures at the end of a run."""

from __future__ import annotations

from typing import Any

from streamcp.engine._core import Engine
from streamcp.engine._watch.tally import Tally, combined

from .terminal import printable

_COUNTS = ("answered", "settled", "covered", "unbounded", "pending", "missing", "expired", "revised")


def _figures(tally: Tally) -> dict[str, Any]:
    return {name: getattr(tally, name) for name in _COUNTS} | tally.means()


def summarise(engine: Engine, rows: int, rejected: int) -> dict[str, Any]:
    """`rows` and `rejected` are this run's. The other figures go on from a saved state."""
    every = engine.series.values()
    tallies = {
        (name, h): track.tally for name, each in engine.series.items() for h, track in each.tracks.items()
    }
    return {
        "rows": rows,
        "rejected": rejected,
        "level": engine.settings.calibrator()._options.levels[0],
        "unmatched_actuals": sum(len(each.early) for each in every),
        "expired_actuals": engine.evicted_actuals + sum(each.expired_actuals for each in every),
        "evicted_series": engine.evicted_series,
        "total": _figures(combined([engine.evicted, *tallies.values()])),
        "series": [
            {"series": name, "horizon": h} | _figures(tallies[name, h]) for name, h in sorted(tallies)
        ],
    }


def summary_lines(summary: dict[str, Any], most: int | None = None) -> list[str]:
    rows, total = summary["series"], summary["total"]
    lines = []
    if most and len(rows) > most:
        lines.append(f"The {most} lowest in coverage, of {len(rows):,}; --summary FILE.json has them all.")
        rows = sorted(rows, key=lambda row: 1 if row["coverage"] is None else row["coverage"])[:most]
    if rows:
        lines += _table(rows)
    counts = [f"{total[name]:,} {name}" for name in ("answered", "settled", "pending", "missing", "expired")]
    lines.append(f"{summary['rows']:,} rows: {', '.join(counts)}, {summary['rejected']:,} rejected.")
    if total["coverage"] is not None:
        lines.append(f"Coverage {total['coverage']:.1%}, for a target of {summary['level'] * 100:.6g}%.")
    notes = {
        "forecasts were replaced by revised ones": total["revised"],
        "actuals have met no forecast; check their times and ids, or pass --model auto": summary[
            "unmatched_actuals"
        ],
        "actuals expired without a forecast": summary["expired_actuals"],
        "series were evicted (--max-series)": summary["evicted_series"],
    }
    return lines + [f"{count:,} {note}." for note, count in notes.items() if count]


def _table(rows: list[dict[str, Any]]) -> list[str]:
    counts = ("unbounded", "pending", "missing", "expired")
    table = [["series", "horizon", "settled", "coverage", "width", "score", *counts]]
    table += [
        [
            printable(row["series"])[:60] or "(unnamed)",
            str(row["horizon"]),
            f"{row['settled']:,}",
            "-" if row["coverage"] is None else f"{row['coverage']:.1%}",
            *("-" if row[name] is None else f"{row[name]:.5g}" for name in ("width", "interval_score")),
            *(f"{row[name]:,}" for name in counts),
        ]
        for row in rows
    ]
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in table]
