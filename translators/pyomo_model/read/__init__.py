"""Read a model: collect its components, and put each written condition into normal form."""
