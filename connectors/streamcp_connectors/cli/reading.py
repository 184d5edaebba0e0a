"""The input that a command's flags describe."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import closing, contextmanager

from ..files.opening import Dialect, Input, open_input
from ..files.source import Source
from ..stopping import Stop
from .arguments import names_of
from .terminal import say


@contextmanager
def reading(arguments: argparse.Namespace, stop: Stop) -> Iterator[tuple[Source, Input]]:
    flags = arguments.delimiter, arguments.decimal, arguments.date_order, arguments.order
    with closing(Source(arguments.input, stop, arguments.encoding, arguments.sheet)) as source:
        opened = open_input(source, Dialect(names_of(arguments), *flags))
        reader = opened.reader
        if reader.roles:
            say(
                "Columns: "
                + ", ".join(f"{role} = {name or 'the index'}" for role, name in reader.roles.items())
            )
        if reader.unused:
            hint = ". If one holds forecasts, name it with --forecast" if reader.wanted_model else ""
            say(f"Not used: {', '.join(reader.unused):.200}{hint}.")
        yield source, opened
