"""Model formulas, and the allow-list of their arithmetic. Of `data` it may import only `cells`."""
