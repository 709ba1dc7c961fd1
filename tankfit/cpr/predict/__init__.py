"""A model and cars to CPRs and their intervals, for every command. It may import `records` and all below it."""
