"""Convex quadratic programs over a polyhedron, including projections."""
