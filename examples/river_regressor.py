"""Intervals around a river regressor, whose labels come ten days late."""

from collections import deque

from river import datasets, linear_model, preprocessing

from streamcp.river import ConformalRegressor, Coverage

DAYS_LATE = 10

regressor = preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1)
model = ConformalRegressor(regressor, confidence_level=0.9)
coverage, waiting = Coverage(), deque()

for day, (polls, approval) in enumerate(datasets.TrumpApproval()):
    # The id lets the label find this prediction, however late it comes.
    interval = model.predict_one(polls, with_interval=True, id=day)
    coverage.update(approval, interval)
    waiting.append((day, polls, approval))
    if len(waiting) > DAYS_LATE:
        old_day, old_polls, old_approval = waiting.popleft()
        model.learn_one(old_polls, old_approval, id=old_day)

print(f"The last prediction was {interval.forecast:.1f}, from {interval.lower:.1f} to {interval.upper:.1f}.")
print(f"The truth was {approval:.1f}.")
print(f"{coverage.get():.0%} of all intervals held the truth, and the aim was 90%.")
