"""The parts of a request for CPRs: its settings, its cars that cannot be scored, and its file's own columns."""
