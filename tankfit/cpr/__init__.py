"""The four component release models: refit, predict, validate and update."""
