"""A module per command, whose ``command`` function parses options and makes one Python call.

`tankfit.cli.help` lists the commands, and says what else a module holds.
"""
