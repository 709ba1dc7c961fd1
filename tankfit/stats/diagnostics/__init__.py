"""How well a logistic fit describes its data. It may import `logistic`."""
