"""Files and pipes: reading them, writing answers, and keeping state."""
