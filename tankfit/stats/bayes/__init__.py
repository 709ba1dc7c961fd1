"""Posteriors by importance sampling, and their export to ArviZ. It imports nothing else of `stats`."""
