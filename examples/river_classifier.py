"""For each patch of an image, the set of classes that cannot be ruled out."""

from river import datasets, linear_model, preprocessing

from streamcp.river import ConformalClassifier, Coverage, SetSize, progressive_val_score

classifier = preprocessing.StandardScaler() | linear_model.SoftmaxRegression()
# With per_class, the aim of 90% holds for each of the seven classes, and not only for all of them together.
model = ConformalClassifier(classifier, confidence_level=0.9, per_class=True)
*history, a, b, c = datasets.ImageSegments()

# Predict each example, and then learn it. The first 200 are not judged.
coverage, size = progressive_val_score(history, model, Coverage() + SetSize(), warm_up=200)
print(f"{coverage.get():.0%} of the sets held the true class. They had {size.get():.1f} classes on average.")

for patch, truth in (a, b, c):
    print(f"A patch of {truth} could be: {', '.join(sorted(model.predict_one(patch, with_set=True)))}")
