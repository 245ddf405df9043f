"""The convergence test: whether the rows of a problem hold at a point, in any units."""
