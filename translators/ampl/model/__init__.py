"""Builds a Pyomo model from the declarations and their data."""
