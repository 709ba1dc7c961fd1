"""Test a model on records that it never saw. It may import `predict` and all below it."""
