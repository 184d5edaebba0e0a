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
        if roles := opened.reader.roles:
            say("Columns: " + ", ".join(f"{role} = {name}" for role, name in roles.items()))
        yield source, opened
