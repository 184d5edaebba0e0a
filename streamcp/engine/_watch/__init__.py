"""Watch: running figures, and alerts."""
