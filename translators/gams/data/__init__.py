"""The symbols of a GAMS file, their data, and the evaluation of expressions on that data."""
