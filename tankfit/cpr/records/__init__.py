"""What happened, read and checked: extracts, accident counts, reported losses. It may import `model` and `recipe`."""
