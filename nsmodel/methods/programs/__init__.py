"""Methods for nonlinear programs. They use the objective's value as well as its gradient."""
