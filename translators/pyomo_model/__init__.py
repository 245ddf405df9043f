"""From a Pyomo model to a canonical problem, and from a result back into the model.

read/            gathers the components, and puts the written conditions into the normal form of system.py
reductions/      rewrites that system, step by step; each step has its inverse beside it
    optimality.py    derive the first-order conditions of objectives, agents and variational inequalities
    pairing.py       choose each pair's variable
    slacks.py        add slacks for limits on expressions
    signs.py         orient each row as F
    matching.py      make the system square, and match the equations with the unpaired variables
translation.py   runs the chain, and assembles the graph that evaluates F; reuse.py keeps it for the next solve
redundancy.py    runs it again without the rows that follow from the others, if there are too many
problem.py       joins it with the model's present numbers; doubled_bounds.py and economy.py adjust its bounds
results.py       writes a solution back, through the inverses

demands.py and program.py tell the verdict what only a model can show, with the help of the remaining modules.
"""

import math
from typing import Any

from nsmodel.translators.collector import collection_paused
from nsmodel.translators.pyomo_model.checks.game import ModelGame
from nsmodel.translators.pyomo_model.checks.program import ModelKKT
from nsmodel.translators.pyomo_model.problem import linear_rows  # noqa: F401  (registers itself with the verdict)
from nsmodel.translators.pyomo_model.problem.doubled_bounds import release_doubled_bounds
from nsmodel.translators.pyomo_model.problem.economy import anchor
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.read.components import active_components
from nsmodel.translators.pyomo_model.reuse import translation_of


def translate(model: Any) -> ModelMCP:
    """The model's complementarity problem, with the data, bounds and start that the model has now.

    Args:
        model: A concrete Pyomo model, or one of its blocks. It is not changed.

    Returns:
        An `MCP` for `nsmodel.solve`. Later changes to the model do not reach it.

    Raises:
        StructureError: If the conditions and the unknowns cannot be matched one to one.
        UnsupportedError: If the model has a component or an operation that is not supported.
        ModelError: If a condition has no clear meaning, or a number is missing or invalid.
    """
    return translate_by(model, math.inf)


def translate_by(model: Any, deadline: float) -> ModelMCP:
    """`translate`, with a reading of `time.perf_counter` at which its trial solves must stop (see redundancy.py)."""
    with collection_paused():
        components = active_components(model)
        translation = translation_of(model, components, deadline)
        system = translation.system
        kind = ModelKKT if system.is_one_problem else ModelGame if system.optimisers else ModelMCP
        problem = kind(model, translation)
        release_doubled_bounds(problem)
        if components.economy.structure():
            problem.incomes = anchor(problem, components.economy, translation.column_of)
        return problem
