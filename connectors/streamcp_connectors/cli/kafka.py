"""`streamcp kafka`."""

from __future__ import annotations

import argparse
import sys

from msgspec.structs import asdict

from ..kafka import serve
from .arguments import fields_of
from .monitoring import monitoring
from .settings import settings_of, with_model
from .terminal import say


def main(arguments: argparse.Namespace) -> int:
    settings, names = with_model(settings_of(arguments)), fields_of(arguments)
    if arguments.decoder:
        sys.path.append("")  # a module in the current folder, as `python -m` would find
    with monitoring(arguments, f"{arguments.group}: this worker's partitions") as monitor:
        counts = serve(
            arguments.bootstrap,
            arguments.input,
            arguments.output,
            arguments.group,
            dead_letter=arguments.dead_letter,
            state_topic=arguments.state_topic,
            client_config=arguments.client_config,
            fields=names,
            features=arguments.features,
            decimal=arguments.decimal,
            date_order=arguments.date_order,
            schema_registry=arguments.schema_registry,
            decoder=arguments.decoder,
            record_time=arguments.record_time,
            keep=arguments.keep,
            keep_headers=arguments.keep_headers,
            strict=arguments.strict,
            drain=arguments.drain,
            max_outage=arguments.max_outage,
            until_end=arguments.until_end,
            monitor=monitor,
            **asdict(settings),
        )
    made = ", ".join(f"{counts[kind]:,} {kind}s" for kind in ("interval", "outcome", "alert"))
    say(f"Stopped after {counts['records']:,} records: {made}, {counts['rejected']:,} rejected.")
    return 0
