"""Interval scores and alerts on real series: `python -m benchmarks.accuracy [FOLDER]`."""

import sys

import numpy as np

from streamcp import AdaptiveCP, NexCP, SplitCP
from streamcp.engine._core import Engine
from streamcp.engine._events import Alert, Event
from streamcp.engine._settings import Settings

from . import peers, series

WARM_UP = 200


def ours(method, **settings):
    return lambda stream: method(peers.ALPHA, **settings).replay(
        stream.forecasts, stream.actuals, stream.delay
    )


METHODS = {
    "AdaptiveCP": ours(AdaptiveCP),
    "symmetric": ours(AdaptiveCP, recenter=False),
    "SplitCP": ours(SplitCP),
    "NexCP": ours(NexCP),
    "ACI": peers.aci,
    "PID": peers.pid,
    "river": peers.river_jackknife,
}


def score_and_coverage(bounds, actuals, start=WARM_UP):
    lower, upper, actuals = bounds[0][start:], bounds[1][start:], actuals[start:]
    outside = np.maximum(np.maximum(lower - actuals, actuals - upper), 0)
    return np.mean(upper - lower + 2 / peers.ALPHA * outside), np.mean(outside == 0)


def alerts_per_thousand(stream):
    engine, raised = Engine(Settings()), 0
    for row, pair in enumerate(zip(stream.forecasts.tolist(), stream.actuals.tolist(), strict=True)):
        outputs = engine.process(Event("", row, float(row), *pair, stream.delay))
        raised += sum(type(output) is Alert and output.state == "raised" for output in outputs)
    return 1000 * raised / len(stream.actuals)


def main(folder=None):
    print("Interval score over NexCP's (coverage), and alerts raised in 1,000 events.")
    print(f"{'series, steps ahead':26}" + "".join(f"{name:>15}" for name in METHODS) + "  alerts")
    ratios = []
    for stream in series.streams(folder):
        figures = {
            name: score_and_coverage(method(stream), stream.actuals) for name, method in METHODS.items()
        }
        ratios.append([score / figures["NexCP"][0] for score, _ in figures.values()])
        cells = (
            f"{ratio:7.3f} ({covered:.3f})"
            for ratio, (_, covered) in zip(ratios[-1], figures.values(), strict=True)
        )
        print(f"{f'{stream.name:.21}, {stream.delay}':26}{''.join(cells)}{alerts_per_thousand(stream):8.1f}")
    print(
        f"{'geometric mean':26}"
        + "".join(f"{mean:7.3f}{'':8}" for mean in np.exp(np.log(ratios).mean(axis=0)))
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
