"""Group-penalized paths and their cross-validation. It may import `logistic`."""
