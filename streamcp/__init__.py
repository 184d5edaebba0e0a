"""Streaming conformal prediction: honest intervals for live forecasts."""

from . import bounds, unified
from ._bag.score_bag import ScoreBag
from ._calibration.alarm import DriftAlarm
from ._calibration.distribution import Distribution
from ._calibration.interval import Interval
from ._full.full import FullCP
from ._full.sets import PredictionSet
from ._methods.adaptive import AdaptiveCP
from ._methods.drift_wcp import DriftWCP
from ._methods.nexcp import NexCP
from ._methods.rlcp import RLCP
from ._methods.split import SplitCP
from ._methods.wcp import WCP
from ._state import old_paths as _old_paths
from ._state.loading import from_bytes
from ._state.saving import StateError
from .engine._core import Engine, calibrate
from .engine._write.chart import plot

_old_paths.keep_importable()

__version__ = "0.1.0"
__all__ = [
    "RLCP",
    "WCP",
    "AdaptiveCP",
    "Distribution",
    "DriftAlarm",
    "DriftWCP",
    "Engine",
    "FullCP",
    "Interval",
    "NexCP",
    "PredictionSet",
    "ScoreBag",
    "SplitCP",
    "StateError",
    "bounds",
    "calibrate",
    "from_bytes",
    "plot",
    "unified",
]
