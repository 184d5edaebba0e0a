"""Streaming conformal prediction: honest intervals for live forecasts."""

from ._alarm import DriftAlarm
from ._bag import ScoreBag
from ._interval import Interval
from ._loading import from_bytes
from ._methods.adaptive import AdaptiveCP
from ._methods.drift_wcp import DriftWCP
from ._methods.nexcp import NexCP
from ._methods.split import SplitCP
from ._methods.wcp import WCP
from ._saving import StateError

__version__ = "0.1.0"
__all__ = [
    "WCP",
    "AdaptiveCP",
    "DriftAlarm",
    "DriftWCP",
    "Interval",
    "NexCP",
    "ScoreBag",
    "SplitCP",
    "StateError",
    "from_bytes",
]
