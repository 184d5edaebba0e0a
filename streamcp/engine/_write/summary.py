"""How the intervals have done: for each series and horizon, for each model, and in all."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from .._calibrate import quantile_kernels as shares
from .._watch.tally import Tally

if TYPE_CHECKING:
    from .._router import Router
    from .._settings import Settings

_COUNTS = (
    "answered",
    "settled",
    "covered",
    "unbounded",
    "pending",
    "missing",
    "expired",
    "revised",
    "borrowed",
)
_ROWS_SHOWN = 40
_FEW_UNBOUNDED = 0.1  # of the settled. With more, a coverage that counts them would flatter.


class Summary(list[dict[str, Any]]):
    """A dict of figures for each series and horizon, so `pandas.DataFrame(summary)` makes a frame of it.

    Attributes
    ----------
    total
        The same figures over all series.
    models
        The same for each model, where several were compared.
    quantiles
        For each level, the share of actuals under its quantile and up to it, after and before calibration.
    """

    def __init__(self, router: Router) -> None:
        tallies, by_model = router.tallies(None), dict[str, list[Tally]]()
        for (name, horizon), tally in sorted(tallies.items(), key=lambda item: item[0]):
            series, model = router.name_and_model(name) if router.models else (name, None)
            self.append(
                {"series": series, **({"model": model} if router.models else {}), "horizon": horizon}
                | _figures(tally)
            )
            by_model.setdefault(model or "", []).append(tally)
        self._all, self._settings = Tally.total([router.evicted, *tallies.values()]), router.settings
        self.total, self.level = _figures(self._all), router.stages.levels[0]
        self.models = [
            {"model": model} | _figures(Tally.total(by_model[model]))
            for model in router.models
            if model in by_model
        ]
        self.quantiles = [
            _shares(level, counts) for level, counts in router.stages.quantiles.shares().items()
        ]
        waiting = [each.waiting for each in router.roster.by_name.values() if each.waiting]
        self._others = {
            "unmatched_actuals": sum(len(each.early) for each in waiting),
            "expired_actuals": router.evicted_actuals + sum(each.expired_actuals for each in waiting),
            "evicted_series": router.evicted_series,
        }

    def as_dict(self) -> dict[str, Any]:
        """As `--summary` writes it."""
        extras = {name: rows for name in ("models", "quantiles") if (rows := getattr(self, name))}
        return {"level": self.level, **self._others, "total": self.total, **extras, "series": list(self)}

    def lines(self, most: int | None = _ROWS_SHOWN, counts: str | None = None) -> list[str]:
        """As text, with at most so many series. `counts` is a line that goes under the tables."""
        lines = []
        for title, table in self._tables(most):
            first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
            lines += [title] * bool(title)
            lines += (
                "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in table
            )
        return lines + [counts] * bool(counts) + self._verdict()  # type: ignore[return-value]

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _repr_html_(self) -> str:
        parts = [f"<p>{escape(line)}</p>" for line in self._verdict()]
        for title, (header, *rows) in self._tables(_ROWS_SHOWN):
            lines = (
                "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
                for tag, row in [("th", header), *(("td", row) for row in rows)]
            )
            body = "".join(f"<tr>{line}</tr>" for line in lines)
            parts.append(f"<table><caption>{escape(title)}</caption>{body}</table>")
        return "".join(parts)

    def _tables(self, most: int | None) -> list[tuple[str, list[list[str]]]]:
        rows, title = list(self), ""
        if most and len(rows) > most:
            title = f"The {most} lowest in coverage, of {len(rows):,}; --summary FILE.json has them all."
            rows = sorted(rows, key=lambda row: 1 if row["coverage"] is None else row["coverage"])[:most]
        tables = (
            [(title, _table(rows, ["series", *["model"] * bool(self.models), "horizon"]))] if rows else []
        )
        if len(self.models) > 1:
            ranked = sorted(
                self.models, key=lambda row: (row["interval_score"] is None, row["interval_score"])
            )
            tables.append(
                ("The models, with the lowest score, which is the best, first.", _table(ranked, ["model"]))
            )
        if self.quantiles:
            tables.append(self._table_of_shares())
        return tables

    def _table_of_shares(self) -> tuple[str, list[list[str]]]:
        has_inputs = self.quantiles[0]["input_under"] is not None
        sides = {"after": "", "before": "input_"} if has_inputs else {"share": ""}
        cells = [
            [
                f"{row['level']:g}",
                *(_range(row[f"{side}under"], row[f"{side}up_to"]) for side in sides.values()),
            ]
            for row in self.quantiles
        ]
        title = f"The share of actuals under each quantile{', after calibration and before' * has_inputs}."
        return title, [["level", *sides], *cells]

    def _verdict(self) -> list[str]:
        total, lines = self._all, []
        target, bounded = f"for a target of {self.level * 100:.6g}%", total.settled - total.vacuous
        others = (total.covered - total.vacuous) / max(bounded, 1)
        if warning := unbounded_warning(total, self._settings):
            lines += [warning, f"The others cover {others:.1%}, {target}."] if bounded else [warning]
        elif total.settled:
            few = f" Without {total.vacuous:,} unbounded intervals, which cannot miss, it is {others:.1%}."
            lines.append(f"Coverage {total.coverage:.1%}, {target}.{few * bool(total.vacuous)}")
        if (after := self.total.get("pinball")) is not None:
            before = self.total["input_pinball"]
            comparison = "" if before is None else f", and {before:.5g} before calibration"
            lines.append(f"Pinball loss {after:.5g}{comparison}.")
        notes = {
            "intervals borrowed from other series or horizons (--pool)": total.borrowed,
            "forecasts were replaced by revised ones": total.revised,
            "actuals have met no forecast; check their times and ids, or pass --model auto": self._others[
                "unmatched_actuals"
            ],
            "actuals expired without a forecast": self._others["expired_actuals"],
            "series were evicted (--max-series)": self._others["evicted_series"],
        }
        return lines + [f"{count:,} {note}." for note, count in notes.items() if count]


def unbounded_warning(total: Tally, settings: Settings) -> str | None:
    if total.vacuous <= _FEW_UNBOUNDED * total.settled:
        return None
    alpha = 1 - settings.levels[0]
    remedy = (
        "--pool all, so that series and horizons share them" if settings.pool == "none" else "more series"
    )
    return (
        f"{total.vacuous:,} of {total.settled:,} settled intervals are unbounded, and say nothing. At "
        f"{(1 - alpha) * 100:.6g}% an interval needs at least {round(1 / alpha) - 1:,} earlier errors. "
        f"Give more windows or a longer history, {remedy}, or a larger --alpha."
    )


def _figures(tally: Tally) -> dict[str, Any]:
    figures: dict[str, Any] = {name: getattr(tally, name) for name in _COUNTS} | tally.means()
    if tally.vacuous == tally.settled:
        figures["coverage"] = None  # none of them could have missed
    if tally.pinballs:
        figures["pinball"] = tally.pinball_sum / tally.pinballs
        figures["input_pinball"] = (
            tally.input_pinball_sum / tally.input_pinballs if tally.input_pinballs else None
        )
    return figures


def _shares(level: str, counts: list[float]) -> dict[str, Any]:
    row: dict[str, Any] = {"level": float(level), "settled": int(counts[shares.MET])}
    for prefix, at in (("", shares.MET), ("input_", shares.INPUT_MET)):
        for name, count in (("under", shares.BELOW), ("up_to", shares.AT_MOST)):
            row[prefix + name] = counts[at + count] / counts[at] if counts[at] else None
    return row


def _range(under: float | None, up_to: float | None) -> str:
    """Where actuals equal a quantile, they may count on either side."""
    if under is None or up_to is None:
        return "-"
    return f"{under:.1%}" if f"{under:.1%}" == f"{up_to:.1%}" else f"{under:.1%} to {up_to:.1%}"


def _table(rows: Sequence[dict[str, Any]], keys: list[str]) -> list[list[str]]:
    counts = ("unbounded", "pending", "missing", "expired")
    return [[*keys, "settled", "coverage", "width", "score", *counts]] + [
        [
            *(_visible(str(row[key]))[:60] or "(unnamed)" for key in keys),
            f"{row['settled']:,}",
            "-" if row["coverage"] is None else f"{row['coverage']:.1%}",
            *("-" if row[name] is None else f"{row[name]:.5g}" for name in ("width", "interval_score")),
            *(f"{row[name]:,}" for name in counts),
        ]
        for row in rows
    ]


def _visible(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]
