"""The four component models and their workflows. It may import `regression`, `published`, `data` and `stats`."""
