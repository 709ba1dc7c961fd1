"""The chance of a failure when its inputs are uncertain. It imports nothing else of `stats`."""
