"""The checks and explanations that need to know how a model was written."""
