"""The definitions that all other parts share: errors, array types, options, results and tables."""
