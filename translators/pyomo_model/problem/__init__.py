"""The canonical problem of a translated model, with the data, bounds and levels that the model has now."""
