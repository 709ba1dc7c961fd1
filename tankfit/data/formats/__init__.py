"""Bytes to a grid of cells, a file per format. It may import `sources` and `recipes`, and no schema."""
