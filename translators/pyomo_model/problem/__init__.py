"""The canonical problem of a translated model, with the model's current data, bounds and starting values."""
