"""The calibrators: each is a choice of score, weights and level over one bag."""

from .._calibrator import Calibrator
from .nexcp import NexCP
from .split import SplitCP

# The names that the command and the river wrappers take.
METHODS: dict[str, type[Calibrator]] = {"nexcp": NexCP, "split": SplitCP}
