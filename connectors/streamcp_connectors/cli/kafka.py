"""`streamcp kafka`."""

from __future__ import annotations

import argparse

from msgspec.structs import asdict

from ..kafka import serve
from .arguments import names_of
from .monitoring import monitoring
from .settings import settings_of, with_model
from .terminal import say


def main(arguments: argparse.Namespace) -> int:
    settings, names = with_model(settings_of(arguments), None, None), names_of(arguments)
    with monitoring(arguments, f"{arguments.group}: this worker's partitions") as monitor:
        counts = serve(
            arguments.bootstrap,
            arguments.input,
            arguments.output,
            arguments.group,
            dead_letter=arguments.dead_letter,
            state_topic=arguments.state_topic,
            client_config=arguments.client_config,
            fields=names.chosen,
            features=names.features,
            decimal=arguments.decimal,
            date_order=arguments.date_order,
            max_outage=arguments.max_outage,
            until_end=arguments.until_end,
            monitor=monitor,
            **asdict(settings),
        )
    made = ", ".join(f"{counts[kind]:,} {kind}s" for kind in ("interval", "outcome", "alert"))
    say(f"Stopped after {counts['records']:,} records: {made}, {counts['rejected']:,} rejected.")
    return 0
