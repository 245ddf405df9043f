"""What counts as solved, and what is wrong with a problem that is not. The verdict evaluates F, but runs no method.

tolerances       the few constants from which the others follow
convergence/     whether the rows hold at a point, in any units
optimality/      whether a stationary point of a program is a local minimum
acceptance       the checks that follow the convergence test, and the notes on a solution
model_checks     the interface through which a translated model adds checks of its own
infeasibility/   certificates that a problem has no solution
diagnosis/       the worst rows at a point, and findings on their causes
"""
