"""A module per command, whose ``command`` function parses options and makes one Python call."""
