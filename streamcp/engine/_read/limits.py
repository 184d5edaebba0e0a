"""Limits on one input, all far above real use."""

LINE_LENGTH = 1_000_000
COLUMNS = 20_000
NESTING = 32
FEATURES = 1000
NAME_LENGTH = 1000
HORIZON = 100_000
LEVELS = 200  # of quantiles
