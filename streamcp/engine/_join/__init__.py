"""Join: which actual belongs to which forecast, and when it became known."""
