"""Executes the commands of a script."""
