"""A live page around your own loop. Open the address that it prints: `python monitor_own_loop.py [PAUSE]`."""

import sys
import time

from river import datasets, linear_model, preprocessing

from streamcp.river import ConformalRegressor
from streamcp_connectors.monitor import Monitor

pause = float(sys.argv[1]) if sys.argv[1:] else 0.05
model = ConformalRegressor(
    preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1), 0.9
)
with Monitor() as monitor:
    print(monitor.url, flush=True)
    for x, y in datasets.TrumpApproval():
        monitor.add_interval(model.predict_one(x, with_interval=True), "approval")
        time.sleep(pause)
        model.learn_one(x, y)
        monitor.add_actual(y, "approval", p_value=model.p_value)
