"""The algebra that the AMPL, GAMS and .nl readers share.

`nodes` makes single Pyomo nodes, and `expressions` builds simplified sums, products and functions from them. `work`
estimates how many index combinations a statement will visit.
"""
