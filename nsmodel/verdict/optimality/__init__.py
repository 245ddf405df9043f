"""The second-order test: whether a stationary point of a program is a local minimum."""
