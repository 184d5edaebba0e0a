"""Full conformal prediction, which refits the model for each value that the actual could take."""
