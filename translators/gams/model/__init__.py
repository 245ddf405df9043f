"""Builds a Pyomo model from the equations of a GAMS model and the current data."""
