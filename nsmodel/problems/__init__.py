"""The canonical problem classes: arrays and callables, independent of Pyomo."""
