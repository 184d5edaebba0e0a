"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import subprocess
import sys

NAMES = [
    "library",
    "memory",
    "tables",
    "command",
    "scaling",
    "accuracy",
    "river_wrapper",
    "service",
    "failover",
    "monitor",
    "alerts",
]

for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
