"""Counts of events that come in clusters."""
