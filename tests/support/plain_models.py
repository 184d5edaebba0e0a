"""Models for the saved samples, which must not depend on how river pickles its own."""

from river import base, time_series


class Regressor(base.Regressor):
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x["a"] / 2


class Classifier(base.Classifier):
    def learn_one(self, x, y):
        pass

    def predict_proba_one(self, x):
        return {True: 0.5 + x["a"] / 2, False: 0.5 - x["a"] / 2}


class Forecaster(time_series.base.Forecaster):
    def learn_one(self, y, x=None):
        pass

    def forecast(self, horizon, xs=None):
        return [0.0] * horizon
