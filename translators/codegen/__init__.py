"""Compile Pyomo expressions to vectorised NumPy code with exact sparse derivatives.

A *row* is one expression to evaluate. It is stored as a *sum*: a constant, plus linear terms, plus nonlinear *terms*. A
subexpression that is evaluated separately is an *intermediate* value, and is a sum too. The *shape* of a nonlinear term
is its expression tree with a *slot* in place of each leaf. All terms of one shape are evaluated in one NumPy call. The
*data* are the mutable parameters and the fixed variables.

These modules compile and evaluate the rows:

    nodes.py             classifies Pyomo's expression nodes
    walker.py, tape.py   record the rows: linear terms as matrix entries, and nonlinear terms grouped by shape
    operations.py        derives the differentiation rule of each elementary operation, with sympy
    shapes.py            generates the code for each shape's value and gradient; that code calls runtime.py
    errors.py            names the component in which an error occurred
    external.py          calls Pyomo's external functions
    layout.py, graph.py  turn the tape into a computational graph, and evaluate it
    chain_rule.py        accumulates the Jacobian through the intermediate values
    extended_range.py    supplies the arithmetic for points at which a double overflows or underflows

These analyse or transform them:

    gradient.py          differentiates symbolically, for first-order conditions
    degree.py            finds the affine rows
    enclosure.py         finds the range and curvature of each term, by interval arithmetic
    relaxation.py        builds a linear relaxation from those
    smoothing.py         smooths the kinks
    signed_terms.py      splits each row into its positive and its negative terms
    expanded_terms.py    does the same as if every bracket were multiplied out
    price_candidates.py  finds the unknowns that may be prices
"""
