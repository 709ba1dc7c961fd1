"""Fit a model to an extract: candidates, selection, the fit, the bootstrap. It may import `validate` and below."""
