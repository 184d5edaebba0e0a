"""Events in, events out: the one engine behind tables, files, Kafka and the monitor.

An event goes once through read, forecast, join, calibrate, watch and write, and each has a folder here.
The names below are all that a connector needs.
"""

from .._checks import duration
from .._state.saving import opened as unseal
from .._state.saving import seal
from ._backtest.backtest import Backtest
from ._core import Engine
from ._events import Alert, Answer, Closed, Event, Outcome, Output, Refused, Rejected
from ._read.parser import Parser
from ._read.table import Table
from ._settings import Settings
from ._watch.tally import Tally
from ._watch.watcher import Watcher

__all__ = [
    "Alert",
    "Answer",
    "Backtest",
    "Closed",
    "Engine",
    "Event",
    "Outcome",
    "Output",
    "Parser",
    "Refused",
    "Rejected",
    "Settings",
    "Table",
    "Tally",
    "Watcher",
    "duration",
    "seal",
    "unseal",
]
