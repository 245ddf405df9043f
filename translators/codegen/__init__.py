"""Pyomo expressions as vectorised NumPy code with exact sparse derivatives.

`walker` records expressions on a `tape`: linear terms as matrix entries, nonlinear terms grouped by tree shape.
`shapes` generates one function for each shape from the rules that sympy derives in `operations`.
`layout` turns a tape into a `graph`, which evaluates it.
`chain` joins the partial derivatives through the intermediate values.
`enclosure` finds the ranges and curvatures of terms, with which `relaxation` makes the rows linear.
"""
