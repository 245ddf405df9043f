"""Methods for variational inequalities. They project onto the feasible set, except `lemke`, which pivots."""
