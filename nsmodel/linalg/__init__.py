"""Linear algebra: operators, scaling, orderings, factorisations, matchings, pivoting and quadratic programs."""
