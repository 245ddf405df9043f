"""The reformulations that turn a model's conditions into a square system, each with its inverse."""
