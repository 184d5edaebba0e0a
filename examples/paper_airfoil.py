"""The airfoil experiment of Tibshirani, Barber, Candès and Ramdas (2019), "Conformal prediction under
covariate shift": `python paper_airfoil.py airfoil.csv [SPLITS]`.

The file is NASA's airfoil self-noise data, with a header. The script needs scikit-learn.
"""

import sys

import numpy as np
from sklearn.linear_model import LinearRegression, LogisticRegression

import streamcp


def one_split(features, targets, rng):
    fitting, calibrating, testing = np.split(rng.permutation(len(targets)), [376, 752])
    true_ratios = np.exp(features[:, 4] - features[:, 0])
    shifted = rng.choice(testing, len(testing) // 4, p=true_ratios[testing] / true_ratios[testing].sum())
    forecasts = LinearRegression().fit(features[fitting], targets[fitting]).predict(features)
    old_and_new = np.r_[fitting, calibrating, shifted]
    classifier = LogisticRegression(C=np.inf, solver="newton-cholesky")
    classifier.fit(features[old_and_new], np.arange(len(old_and_new)) >= 752)

    def coverage(ratios, rows):
        cp = streamcp.WCP(alpha=0.1, ratio=ratios.__getitem__)  # x is a row's number
        cp.replay(forecasts[calibrating], targets[calibrating], x=calibrating)
        return np.mean([targets[row] in cp.predict(forecasts[row], row) for row in rows])

    return {
        "no shift": coverage(np.ones(len(targets)), testing),
        "shift, unweighted": coverage(np.ones(len(targets)), shifted),
        "true ratios": coverage(true_ratios, shifted),
        "logistic ratios": coverage(np.exp(classifier.decision_function(features)), shifted),
    }


data, rng = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1), np.random.default_rng(0)
data[:, [0, 4]] = np.log(data[:, [0, 4]])
splits = [one_split(data[:, :5], data[:, 5], rng) for _ in range(int(sys.argv[2]) if sys.argv[2:] else 5000)]
for name in splits[0]:
    print(f"{name:18} coverage {np.mean([each[name] for each in splits]):.3f}")
