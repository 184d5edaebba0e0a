"""Compare two wrappers by their interval score, for which lower is better.

The method "split" weighs all past errors alike, so the large ones of a model that was still learning keep its
intervals wide. A drift detector notices that the errors have changed, and has the old ones forgotten.
"""

from river import datasets, drift, linear_model, preprocessing

from streamcp.river import ConformalRegressor, Coverage, IntervalScore, progressive_val_score

for name, detector in {"No detector": None, "ADWIN": drift.ADWIN()}.items():
    regressor = preprocessing.StandardScaler() | linear_model.LinearRegression()
    model = ConformalRegressor(regressor, confidence_level=0.9, method="split", drift_detector=detector)
    metrics = Coverage() + IntervalScore(0.9)
    coverage, score = progressive_val_score(datasets.TrumpApproval(), model, metrics, warm_up=200)
    print(f"{name}: covered {coverage.get():.0%}, with an interval score of {score.get():.1f}")
