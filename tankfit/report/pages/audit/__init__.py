"""The page of `audit`. It may import the shared `parts`."""
