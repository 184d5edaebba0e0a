"""ConformalRegressor beside river's RegressionJackknife, around the same model."""

from functools import partial

import numpy as np
from river import conf, datasets, forest, linear_model, preprocessing

from streamcp.river import ConformalRegressor

from .accuracy import score_and_coverage
from .measure import compare, least_cpu

LAGS = 4
WRAPPERS = ConformalRegressor, conf.RegressionJackknife
FIRST_ROWS = 1000  # the dearest for us, while the calibrator grows and seeks a period


def water_flow():
    flows = [y for _, y in datasets.WaterFlow()]
    return [
        ({f"lag {k}": flows[t - k] for k in range(1, LAGS + 1)}, flows[t]) for t in range(LAGS, len(flows))
    ]


def numeric(dataset):
    return [({name: v for name, v in x.items() if isinstance(v, int | float)}, y) for x, y in dataset]


def linear():
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


def bounds(wrapper, rows, regressor=linear):
    model, found = wrapper(regressor(), 0.9), []
    for x, y in rows:
        interval = model.predict_one(x, with_interval=True)
        found.append((interval.lower, interval.upper))
        model.learn_one(x, y)
    return np.array(found).T


def compare_times(name, rows, rounds, regressor=linear):
    runs = [partial(bounds, wrapper, rows, regressor) for wrapper in WRAPPERS]
    ours, theirs = (each / len(rows) * 1e6 for each in least_cpu(*runs, rounds=rounds))
    compare(f"{name}: predict + learn", ours, "river's wrapper", theirs, "µs", at_most=1)


def main():
    examples = {"WaterFlow": water_flow()}
    examples |= {data.__name__: numeric(data()) for data in (datasets.TrumpApproval, datasets.SP500Stocks)}
    for name, rows in examples.items():
        compare_times(f"{name}, first {FIRST_ROWS:,} rows", rows[:FIRST_ROWS], rounds=25)
        labels = np.array([y for _, y in rows])
        ours, theirs = (score_and_coverage(bounds(wrapper, rows), labels)[0] for wrapper in WRAPPERS)
        compare(f"{name}: interval score", ours, "river's wrapper", theirs, "", at_most=1)
    compare_times("SP500Stocks 30 times over", 30 * examples["SP500Stocks"], rounds=7)
    # River's wrapper asks the model twice for each row, which costs it more around a slower model.
    rows, trees = examples["WaterFlow"][:FIRST_ROWS], partial(forest.ARFRegressor, n_models=3, seed=0)
    compare_times(f"WaterFlow, first {FIRST_ROWS:,} rows, 3 trees", rows, rounds=7, regressor=trees)


if __name__ == "__main__":
    main()
