"""Pyomo components for agents, variational inequalities and economies."""
