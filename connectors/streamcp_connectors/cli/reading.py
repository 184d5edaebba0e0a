"""The input that a command's flags describe."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import closing, contextmanager

from streamcp.engine import Engine, Parser

from ..errors import blaming
from ..files.opening import Input
from ..files.source import Source
from ..stopping import Stop
from .arguments import fields_of
from .terminal import say


@contextmanager
def reading(
    arguments: argparse.Namespace, stop: Stop, engine: Engine | None = None, **named: str
) -> Iterator[Input]:
    fields = fields_of(arguments) | (engine.settings.fields if engine else named)
    notation = {name: getattr(arguments, name) for name in ("decimal", "date_order", "serial_dates")}
    parser = Parser(fields, arguments.features, learns=True, **notation)
    apart = bool(getattr(arguments, "actuals", None))
    with closing(Source(arguments.input, stop, arguments.encoding, arguments.sheet)) as source:
        opened = Input(source, parser, arguments.delimiter, arguments.order, engine, apart)
        _describe(opened, "Columns")
        table = opened.reader.table
        if table and table.unused:
            has_forecasts = table.roles.keys() & {"forecast", "forecast_lower", "quantiles"}
            hint = "" if has_forecasts else " If one holds forecasts, name it with --forecast."
            say(f"Not used: {', '.join(table.unused):.200}.{hint}")
        yield opened


@contextmanager
def reading_actuals(arguments: argparse.Namespace, stop: Stop, forecasts: Input) -> Iterator[Input]:
    with closing(Source(arguments.actuals, stop, arguments.encoding)) as source, blaming(source.name):
        columns = Input.columns_of(source)
        table = forecasts.reader.table
        opened = Input(
            source, table.parser_of_actuals(columns) if table else Parser(learns=True), order="as-is"
        )
        _describe(opened, "Columns of the actuals")
        yield opened


def _describe(opened: Input, title: str) -> None:
    names = {
        role: name if isinstance(name, str) else f"{' and '.join(name):.200}"
        for role, name in opened.reader.roles.items()
    }
    if names:
        say(f"{title}: " + ", ".join(f"{role} = {name or 'the index'}" for role, name in names.items()))
