"""ConformalRegressor beside river's RegressionJackknife, around the same scaler and linear regression."""

from functools import partial

import numpy as np
from river import conf, datasets, linear_model, preprocessing

from streamcp.river import ConformalRegressor

from .accuracy import score_and_coverage
from .measure import compare, fastest

LAGS = 4


def water_flow():
    flows = [y for _, y in datasets.WaterFlow()]
    return [
        ({f"lag {k}": flows[t - k] for k in range(1, LAGS + 1)}, flows[t]) for t in range(LAGS, len(flows))
    ]


def numeric(dataset):
    return [({name: v for name, v in x.items() if isinstance(v, int | float)}, y) for x, y in dataset]


def bounds(wrapper, rows):
    model, found = wrapper(preprocessing.StandardScaler() | linear_model.LinearRegression(), 0.9), []
    for x, y in rows:
        interval = model.predict_one(x, with_interval=True)
        found.append((interval.lower, interval.upper))
        model.learn_one(x, y)
    return np.array(found).T


def main():
    examples = {"WaterFlow": water_flow()}
    examples |= {data.__name__: numeric(data()) for data in (datasets.TrumpApproval, datasets.SP500Stocks)}
    for name, rows in examples.items():
        runs = [partial(bounds, wrapper, rows) for wrapper in (ConformalRegressor, conf.RegressionJackknife)]
        ours, theirs = (each / len(rows) * 1e6 for each in fastest(*runs, rounds=25))
        compare(f"{name}: predict + learn", ours, "river's wrapper", theirs, "µs", at_most=1)
        ours, theirs = (score_and_coverage(run(), np.array([y for _, y in rows]))[0] for run in runs)
        compare(f"{name}: interval score", ours, "river's wrapper", theirs, "", at_most=1)
    rows = 30 * examples["SP500Stocks"]
    runs = [partial(bounds, wrapper, rows) for wrapper in (ConformalRegressor, conf.RegressionJackknife)]
    ours, theirs = (each / len(rows) * 1e6 for each in fastest(*runs))
    compare("SP500Stocks 30 times over: predict + learn", ours, "river's wrapper", theirs, "µs", at_most=1)


if __name__ == "__main__":
    main()
