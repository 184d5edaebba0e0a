"""Backtests: rows in any order, worked through by the clock, with their answers in the order given."""
