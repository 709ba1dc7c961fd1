"""A module per kind of result, whose ``page(result)`` lays out its report."""
