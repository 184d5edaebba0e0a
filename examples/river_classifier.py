"""Sets of labels that cover each of seven classes."""

from river import datasets, linear_model, preprocessing

from streamcp.river import ConformalClassifier, Coverage, SetSize, progressive_val_score

classifier = preprocessing.StandardScaler() | linear_model.SoftmaxRegression()
model = ConformalClassifier(classifier, confidence_level=0.9, per_class=True)
print(progressive_val_score(datasets.ImageSegments(), model, Coverage() + SetSize(), warm_up=200))
x, y = next(iter(datasets.ImageSegments()))
print(y, "in", sorted(model.predict_one(x, with_set=True)))
