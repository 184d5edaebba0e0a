"""The bag of recent scores, seen from Python."""

from .score_bag import ScoreBag

__all__ = ["ScoreBag"]  # format 1's pickles look for it here
