"""Intervals for a river regressor whose labels come ten steps late."""

from river import datasets, linear_model, preprocessing

from streamcp.river import ConformalRegressor, Coverage, IntervalScore, Width, progressive_val_score

regressor = preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1)
model = ConformalRegressor(regressor, confidence_level=0.9)
metrics = Coverage() + Width() + IntervalScore(0.9)
print(progressive_val_score(datasets.TrumpApproval(), model, metrics, delay=10, warm_up=200))
