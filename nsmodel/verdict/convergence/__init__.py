"""The convergence test: whether the rows of a problem hold at a point, in any units.

criteria         the test itself, for an MCP; `convex_set` has the one for a variational inequality on a convex set
backward_error   each row's error relative to the size of its terms
candidates       the points near an iterate that are tested with it; `correction` gives those after Newton steps
noise            accepts a row whose variables are zero if only noise is left in it
lost_precision   rejects a row that holds only because the point is so large that rounding hides its error
monitor          decides which iterates of a run are worth testing, and notices divergence for `messages`
inequalities     the same test for inequalities that are only checked
"""
