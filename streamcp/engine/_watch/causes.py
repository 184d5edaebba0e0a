"""Each cause of an alert: its kind, and its words."""

from __future__ import annotations

from typing import NamedTuple

from .kernels import layout


class Cause(NamedTuple):
    kind: str
    name: str
    raised: str
    recovered: str
    check: str
    accepted: str = ""  # said as it becomes the new normal


_ACTUALS_BACK = "actuals are back, after {steps} forecasts without them"
_SIZE_CHECK = "Check for a new model, a change of unit, or a real change in the series."
_NEW_SIZE = "errors have been {ratio} times their old size for {steps} outcomes, which is now taken as normal"

CAUSES = {
    layout.ACTUALS_STOPPED: Cause(
        "overdue",
        "actuals-stopped",
        "no actuals{since}: {steps} forecasts in a row, where the longest usual wait is {usual_steps}",
        _ACTUALS_BACK,
        "Check the job that sends the actuals. The intervals cannot adapt without them.",
    ),
    layout.ACTUALS_BLANK: Cause(
        "overdue",
        "actuals-blank",
        "actuals blank{since}: {steps} forecasts in a row, where the longest usual wait is {usual_steps}",
        _ACTUALS_BACK,
        "Check the source of the actuals, and any join that fills them in.",
    ),
    layout.ACTUALS_UNMATCHED: Cause(
        "overdue",
        "actuals-unmatched",
        "actuals have met no forecast{since}: {steps} forecasts in a row",
        "actuals meet forecasts again, after {steps} that met none",
        "Check that forecasts and actuals carry the same times or ids.",
    ),
    layout.SERIES_STOPPED: Cause(
        "silent",
        "series-stopped",
        "nothing heard{since}: {steps} steps, while other series went on",
        "the series is back, after {steps} steps",
        "Check whatever sends this series, and whether it was renamed.",
        "nothing heard for {steps} steps, so the series is taken to have ended, which is now normal",
    ),
    layout.FORECASTS_STOPPED: Cause(
        "silent",
        "forecasts-stopped",
        "no forecasts{since}: {steps} actuals have come without one",
        "forecasts are back, after {steps} actuals without",
        "Check the job that makes the forecasts.",
    ),
    layout.ACTUALS_STUCK: Cause(
        "stuck",
        "actuals-stuck",
        "actuals stuck at {value}{since}: {steps} in a row",
        "actuals move again, after {steps} at {value}",
        "Check the sensor or feed, and any step that fills gaps with the last value.",
        "actuals have stayed at {value} for {steps} steps, which is now taken as normal",
    ),
    layout.FORECASTS_STUCK: Cause(
        "stuck",
        "forecasts-stuck",
        "forecasts stuck at {value}{since}, while {steps} actuals moved",
        "forecasts move again, after {steps} at {value}",
        "Check the model and its inputs: it may be giving a default or a cached value.",
        "forecasts have stayed at {value} for {steps} steps, which is now taken as normal",
    ),
    layout.ERRORS_LARGE: Cause(
        "degraded",
        "errors-large",
        "errors {ratio} times their usual size{since}",
        "errors are back near their usual size, after {steps} outcomes",
        _SIZE_CHECK,
        _NEW_SIZE,
    ),
    layout.WIDTHS_LARGE: Cause(
        "degraded",
        "widths-large",
        "intervals {ratio} times their usual width{since}",
        "intervals are back near their usual width, after {steps} outcomes",
        "Check for bad readings among the actuals, and any scale or quantiles that come with the forecasts.",
        "widths have been {ratio} times their old size for {steps} outcomes, which is now taken as normal",
    ),
    layout.ERRORS_GROWN: Cause(
        "drift",
        "errors-grown",
        "errors have grown to {ratio} times their recent size{since}",
        "errors are back at their earlier size, after {steps} outcomes",
        _SIZE_CHECK,
        _NEW_SIZE,
    ),
    layout.ERRORS_SHRUNK: Cause(
        "drift",
        "errors-shrunk",
        "errors have shrunk to {ratio} times their recent size{since}",
        "errors are back at their earlier size, after {steps} outcomes",
        "If the model was not improved, check that the actuals do not leak into its inputs.",
        _NEW_SIZE,
    ),
    layout.ERRORS_CHANGED: Cause(
        "drift",
        "errors-changed",
        "errors have changed in size beyond chance",
        "",
        _SIZE_CHECK,
        "the errors' size has held for {steps} outcomes, and is now taken as normal",
    ),
    layout.MISSES: Cause(
        "coverage",
        "misses",
        "{misses} of the last {steps} actuals fell outside their intervals{since}",
        "misses are back within chance",
        "Check for a shift in the errors. Until this clears, the intervals are too narrow.",
    ),
}
