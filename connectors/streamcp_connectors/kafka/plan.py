"""What a worker and all its threads share."""

from __future__ import annotations

import shlex
from dataclasses import dataclass

from streamcp import StateError
from streamcp.engine import Settings

from ..errors import Failure
from ..monitor.board import Board
from .clients import Clients
from .messages import Messages
from .offsets import OtherTopic
from .origin import NeedsModel, OtherSettings
from .progress import Progress
from .records import RecordReader
from .topics import Topics, state_topic_of


@dataclass
class Plan:
    clients: Clients
    topics: Topics
    group: str
    settings: Settings
    reader: RecordReader
    messages: Messages
    progress: Progress
    board: Board | None
    max_outage: float
    until_end: bool
    strict: bool


def refusal(group: str, state_topic: str, partition: int, error: StateError) -> Failure:
    """With the way out that keeps the most."""
    named = f"--group {shlex.quote(group)}"
    if state_topic != state_topic_of(group):
        named += f" --state-topic {state_topic}"
    if isinstance(error, OtherSettings):
        advice = (
            "Run with the settings that it has, or change its levels with `streamcp state levels`. "
            "To start afresh, use another --group"
        )
    elif isinstance(error, NeedsModel):
        advice = "If you trust the state, pass the --model that it was made with"
    elif isinstance(error, OtherTopic):
        advice = (
            "To keep the calibration and read the new topic from its start, run `streamcp state export` "
            "and then `streamcp state import --replace`. To start afresh, use another --group"
        )
    else:
        advice = (
            "Stop every worker. Then bring back a backup with `streamcp state import`, or give up this "
            f"partition's calibration alone with `streamcp state reset {named} --partition {partition}`"
        )
    return Failure(f"{state_topic} partition {partition}: {error}. It is left untouched. {advice}")
