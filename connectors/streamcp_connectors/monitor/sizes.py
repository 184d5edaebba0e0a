"""How large a track's errors and intervals are now, and how large they usually are."""

from __future__ import annotations

from math import inf

_RECENT, _USUAL = 24, 300  # outcomes behind each running mean
_ENOUGH = 48  # outcomes before anything is called usual
_CLIP = 4.0  # times the usual size: neither a bad reading nor the start of an incident may move it far


class Sizes:
    """Running means, in the series' own unit."""

    __slots__ = ("_count", "_learnt", "_usual_error", "_usual_width", "bias", "error")

    def __init__(self) -> None:
        self.error = self.bias = self._usual_error = self._usual_width = 0.0
        self._count = self._learnt = 0

    def add(self, error: float, width: float, is_usual: bool) -> None:
        """`error` is the actual less the forecast."""
        if (size := abs(error)) == inf:
            return
        self._count = count = self._count + (self._count < _RECENT)
        self.bias += error / count - self.bias / count
        self.error += (size - self.error) / count
        if is_usual and width < inf:
            self._learnt = count = self._learnt + (self._learnt < _USUAL)
            usual_error, usual_width = self._usual_error, self._usual_width
            # Sparse errors are far above their mean, but seldom above the width.
            if count > _ENOUGH and usual_width:
                size, width = (
                    min(size, _CLIP * max(usual_error, usual_width)),
                    min(width, _CLIP * usual_width),
                )
            self._usual_error += (size - usual_error) / count
            self._usual_width += (width - usual_width) / count

    def start_again(self) -> None:
        self._learnt = 0

    @property
    def known(self) -> bool:
        return self._count > 0

    @property
    def usual_error(self) -> float | None:
        return self._usual_error if self._learnt >= _ENOUGH else None

    @property
    def usual_width(self) -> float | None:
        return self._usual_width if self._learnt >= _ENOUGH else None
