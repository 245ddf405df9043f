"""Parses text into declarations, data and commands.

AMPL's grammar depends on what has been declared, so the parsers read and update the workspace while they parse.
"""
