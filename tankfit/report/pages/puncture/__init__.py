"""The page of `puncture`. It may import the shared `parts`."""
