"""The logistic regression, with or without Firth's penalty, and its tests. It imports nothing else of `stats`."""
