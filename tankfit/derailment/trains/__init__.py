"""A whole train, at one speed or along a route: the releases to expect, and how sure they are."""
