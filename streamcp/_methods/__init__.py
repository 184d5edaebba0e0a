"""The calibrators: each is a choice of score, weights and level over one bag."""

from .._calibration.calibrator import Calibrator
from .adaptive import AdaptiveCP
from .drift_wcp import DriftWCP
from .nexcp import NexCP
from .rlcp import RLCP
from .split import SplitCP

# The names that the command and the river wrappers take.
METHODS: dict[str, type[Calibrator]] = {
    "adaptive": AdaptiveCP,
    "nexcp": NexCP,
    "split": SplitCP,
    "drift-wcp": DriftWCP,
    "rlcp": RLCP,
}
