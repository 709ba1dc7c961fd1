"""The page of `fit`, and the sections that `refit` shares. It may import the shared `parts`."""
