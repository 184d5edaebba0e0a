"""Interval scores on last-value forecasts of real series: `python -m benchmarks.accuracy [FOLDER]`."""

import sys

import numpy as np

from streamcp import AdaptiveCP, Engine, NexCP, SplitCP

from . import peers, series

WARM_UP = 200


def ours(method, **settings):
    return lambda stream: method(peers.ALPHA, **settings).replay(
        stream.forecasts, stream.actuals, stream.delay, t=stream.times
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
    engine, raised = Engine(), 0
    times = range(len(stream.actuals)) if stream.times is None else stream.times.tolist()
    for time, forecast, actual in zip(times, stream.forecasts.tolist(), stream.actuals.tolist(), strict=True):
        events = engine.process(
            {"time": time, "horizon": stream.delay, "forecast": forecast, "actual": actual}
        )
        raised += sum(event["type"] == "alert" and event["state"] == "raised" for event in events)
    return 1000 * raised / len(stream.actuals)


def report(streams, warm_up=WARM_UP):
    print(
        f"Interval score over NexCP's (coverage) after {warm_up:,} rows, and alerts raised in 1,000 events."
    )
    print(f"{'series, steps ahead':26}" + "".join(f"{name:>15}" for name in METHODS) + "  alerts")
    ratios = []
    for stream in streams:
        figures = {
            name: score_and_coverage(method(stream), stream.actuals, warm_up)
            for name, method in METHODS.items()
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
    report(series.streams(*sys.argv[1:]))
