"""A river drift detector makes a calibrator forget the errors of a model that was still learning."""

from river import datasets, drift, linear_model, preprocessing

from streamcp.river import ConformalRegressor, Coverage, Width, progressive_val_score

for detector in (None, drift.ADWIN()):
    regressor = preprocessing.StandardScaler() | linear_model.LinearRegression()
    model = ConformalRegressor(regressor, 0.9, method="split", drift_detector=detector)
    coverage, width = progressive_val_score(
        datasets.TrumpApproval(), model, Coverage() + Width(), warm_up=200
    )
    print(f"detector {detector}: {coverage}, {width}")
