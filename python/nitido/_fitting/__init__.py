"""The base estimator, the steps of a fit, and its results and warnings."""
