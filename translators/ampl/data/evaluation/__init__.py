"""Evaluates expressions and entities with the current data. `evaluator.py` puts the parts together."""
