"""Streaming conformal prediction: honest intervals for live forecasts."""

from ._bag import ScoreBag
from ._interval import Interval
from ._loading import from_bytes
from ._methods.nexcp import NexCP
from ._methods.split import SplitCP
from ._saving import StateError

__version__ = "0.1.0"
__all__ = ["Interval", "NexCP", "ScoreBag", "SplitCP", "StateError", "from_bytes"]
