"""The page's files, and the report that holds them all."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import msgspec

from .views import LATEST_POINTS, Views

_SCRIPTS = (
    "parts.js",
    "problems.js",
    "plots.js",
    "panel.js",
    "overview.js",
    "charts.js",
    "detail.js",
    "app.js",
)
_REPORT_POINTS, _REPORT_CHARTS = 200_000, 500
_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'"
)
LIVE_POLICY = f"{_POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'"


def _static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text("utf-8")


@cache
def script() -> str:
    return "\n".join(map(_static, _SCRIPTS))


@cache
def plotly() -> str:
    found = find_spec("plotly")
    assert found and found.origin
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _html(head: str, scripts: str) -> str:
    start, middle, end = _static("page.html").split("<!-- filled in -->")
    return f"{start}{head}<style>{_static('page.css')}</style>{middle}{scripts}{end}"


@cache
def live() -> str:
    return _html("", '<script src="page.js"></script>')


def report(views: Views) -> str:
    """One file that opens offline. Charts go to the worst tracks first, until their budget is spent."""
    tracks, details, budget = views.ranking(fresh=True).tracks, [], _REPORT_POINTS
    share = max(LATEST_POINTS, budget // max(len(tracks), 1))
    for track in tracks[:_REPORT_CHARTS]:
        if budget > 0:
            details.append(views.detail(track, last=share))
            budget -= len(details[-1]["outcomes"]["time"]) + len(details[-1]["open"]["time"])
    overview = views.overview(limit=len(tracks))
    overview["input_stopped"] = False
    rows = overview.pop("rows")
    # Without their names, the fields of many rows take half the room.
    table = {"fields": list(rows[0]) if rows else [], "rows": [list(row.values()) for row in rows]}
    held = {"overview": overview, "table": table, "details": details}
    data = msgspec.json.encode(held).decode().replace("<", "\\u003c")
    return _html(
        f"""<meta http-equiv="Content-Security-Policy" content="{_POLICY}; script-src 'unsafe-inline'">""",
        f'<script id="report" type="application/json">{data}</script>'
        f"<script>{plotly()}</script><script>{script()}</script>",
    )
