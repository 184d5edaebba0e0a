"""An interval for each of the next six hours of water flow. The further ahead, the wider it tends to be."""

from river import datasets, time_series

from streamcp.river import ConformalForecaster

model = ConformalForecaster(time_series.HoltWinters(alpha=0.8), confidence_level=0.9, horizon=6)

# As it learns, the wrapper forecasts six hours ahead by itself, and notes the errors at each step.
for _, flow in datasets.WaterFlow():
    model.learn_one(flow)

for hours, interval in enumerate(model.forecast(6, with_interval=True), 1):
    print(f"In {hours} h: {interval.forecast:.1f}, from {interval.lower:.1f} to {interval.upper:.1f}")
