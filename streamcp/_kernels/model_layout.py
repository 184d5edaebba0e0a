"""Where things lie in AdaptiveCP's error model and in its receipts. Both are part of the saved format."""

from __future__ import annotations

from .periods import FINDINGS
from .vectors import LONG, SHORT

# -- The head, which is all that a young series has.
# The period that the user gave, or 0, and whether it was a bare number.
GROWN, GIVEN_PERIOD, GIVEN_AS_NUMBER = range(3)
# Errors learnt from, those that were not 0, rows with a scale of 0, and how many steps late actuals come.
SEEN, NONZERO, SET_ASIDE, DELAY = range(3, 7)
EXACT_ZEROS = 7  # forecasts of 0 that were exactly right, or -1 once one has not been
# Wild errors: how many in a row, `SEEN` at the last, its wild value, and whether that was the forecast.
WILD_RUN, LAST_WILD, SUSPECT, SUSPECT_IS_FORECAST = range(8, 12)
ON_TRIAL, CALM_RUN = 12, 13  # steps left in which a jump can be taken back, and calm errors in a row
# Running means of the error's size, from the longest memory to the shortest; of the error; and of levels.
MEANS = 14
BASE_SIZE, SLOW_SIZE, MEDIUM_SIZE, FAST_SIZE = range(MEANS, MEANS + 4)
SLOW_BIAS, MEDIUM_BIAS, FAST_BIAS, PREVIOUS_ERROR, LAST_ERROR = range(MEANS + 4, MEANS + 9)
LAST_ACTUAL, RECENT_ACTUAL, FORECAST_MEAN, FORECAST_SPREAD = range(MEANS + 9, MEANS + 13)
MEAN_COUNT = 13
# The means as they were before a jump that is on trial. At the very start it holds the first errors' sizes.
BEFORE_JUMP = FIRST_SIZES = MEANS + MEAN_COUNT
HEAD = BEFORE_JUMP + MEAN_COUNT

# -- The rest exists once GROWN.
FITTED, LEAN_GAIN = HEAD, HEAD + 1  # rows that the regressions have seen, and what leaning has saved of late
# The latest forecast and its time, and the two that it was compared with.
LATEST_TIME, LATEST_FORECAST, FORECAST_BEFORE, FORECAST_SEASON_AGO = range(HEAD + 2, HEAD + 6)
# The search for a period: actuals logged, room for them, whether they have been surveyed, and the findings.
LOGGED, LOG_ROOM, SURVEYED, FOUND = range(HEAD + 6, HEAD + 10)
# Whether seasons follow the count of actuals and not the time, and how much better the other would have done.
BY_COUNT, OTHER_CLOCK_GAIN = FOUND + FINDINGS, FOUND + FINDINGS + 1
# A season is a length in time, the same in steps, and a number of bins.
SPAN, STEPS, BINS = range(3)
SHORT_SEASON = OTHER_CLOCK_GAIN + 1
LONG_SEASON = SHORT_SEASON + 3
USUAL_DISTANCES = LONG_SEASON + 3
# The regressions' coefficients, and their covariances. Half-width and skew share one.
LEAN_FIT = USUAL_DISTANCES + SHORT
WIDTH_FIT, SKEW_FIT, LEAN_COVARIANCE = LEAN_FIT + LONG, LEAN_FIT + 2 * LONG, LEAN_FIT + 3 * LONG
WIDTH_COVARIANCE = LEAN_COVARIANCE + LONG * LONG

# Tables. Sizes are kept as size / base size - 1, so that an empty entry says nothing.
VISITS, SIZE, BIAS = range(3)
FORECAST_CELLS, FORECAST_CELL = 12, 3  # by the forecast's level
SHORT_PARTS, LONG_PARTS, PART = 12, 28, 2  # by the two hours of a day, and the quarter-days of a week
BY_FORECAST = WIDTH_COVARIANCE + LONG * LONG
BY_SHORT_PART = BY_FORECAST + FORECAST_CELLS * FORECAST_CELL
BY_LONG_PART = BY_SHORT_PART + SHORT_PARTS * PART
# Then come the short season's bins, the long season's, and the log of pairs of a time and an actual.
BY_BIN = BY_LONG_PART + LONG_PARTS * PART
MEAN_ACTUAL, BIN_FORECAST, SIZE_BY_OTHER_CLOCK = range(3, 6)
SHORT_BIN = 6
BIN_ACTUAL, MEAN_OFFSET = SIZE, 3  # a long bin keeps its latest actual in place of a size
LONG_BIN = 4

# -- A receipt's notes. Sizes are in units of the row's `scale`.
# The count of actuals so far; the base size; the half-widths; the full lean, and the part that was used; and
# the forecast's place among the cells.
ISSUED_AT, BASE, BELOW, ABOVE, LEAN, SHIFT, PLACE = range(7)
# Three vectors of features, in single precision.
SIZES, BIASES, DISTANCES = range(7, 7 + 3 * SHORT // 2, SHORT // 2)
NOTES = DISTANCES + SHORT // 2
