"""Recognise a pair that one of Pyomo's `mpec` transformations has rewritten for another solver."""

from typing import Any

from nsmodel.modelling.pyomo_internals import is_marked_complementary

# This transformation produces an ordinary nonlinear program, which can be solved if the model has an objective.
SIMPLE_NONLINEAR = "mpec.simple_nonlinear"


def rewritten_by(pair: Any) -> str | None:
    """Return the name of the transformation that added components to a member of a Complementarity, or None.

    The constraint that a transformation writes for an equality keeps its meaning, so it does not count.
    """
    if is_marked_complementary(pair.component("c")):
        return "mpec.nl" if pair.component("bv") is not None else "mpec.standard_form"
    if pair.component("ccon") is not None or pair.component("ccon_l") is not None:
        return SIMPLE_NONLINEAR
    # A disjunction whose indicator variable is fixed is an ordinary set of constraints.
    if (branch := pair.component("expr1")) is not None and not branch.indicator_var.fixed:
        return "mpec.simple_disjunction"
    return None


def explanation(pairs: Any, transformation: str) -> str:
    """Return a message that says why the rewritten pairs cannot be solved, and what to do instead."""
    return (
        f"{pairs.name} was rewritten for another solver by {transformation}, and its constraints no longer say that"
        " they are complementary. Solve the model as it was written: leave the transformation out, or apply it to a"
        " copy, with create_using."
    )
