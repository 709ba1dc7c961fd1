"""Counts and positions: their distributions, fits and sums, clustered or not. It may import `bayes`."""
