"""The state of a run: values, sets, built-in functions, syntax trees, and the entities declared so far."""
