"""From a sales forecast to an order quantity, at a 95% service level."""

import numpy as np

import streamcp

random = np.random.default_rng(0)
item, week = np.indices((50, 104)).reshape(2, -1)
forecast = random.uniform(5, 200, 50)[item]
sales = random.negative_binomial(8, 8 / (8 + forecast))  # made up, and lopsided as real sales are

engine = streamcp.Engine(quantiles=[0.95], whole_numbers=True, floor=0)
past = engine.calibrate({"series": item, "issued": week - 1, "time": week, "forecast": forecast, "y": sales})
print(f"Stocking the forecast would have met demand in {np.mean(sales <= forecast):.0%} of weeks.")
print(f"Stocking q0.95 would have met it in {np.mean((sales <= past['q0.95'])[week > 0]):.0%}.")

[answer] = engine.process({"series": 0, "time": 104, "forecast": forecast[0]})
in_stock = 40
order = max(answer["quantiles"]["0.95"] - in_stock, 0)
print(f"Item 0 is forecast to sell {forecast[0]:.0f}, and {in_stock} are in stock, so order {order:.0f}.")
