"""Propose rows to set aside in a model that has more rows than unknowns, because some may follow from the others."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import listing
from nsmodel.linalg.nullspace import left_null_vectors
from nsmodel.modelling.pyomo_internals import LooseVariable
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.start import defined_start
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.checks.model import CheckedModel
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.system import Requirement, System
from nsmodel.translators.pyomo_model.translation import Translation

MAX_REDUNDANT_ROWS = 200  # Choosing the rows takes a dense column for each.
PAIR_WEIGHT = 0.1  # An equation is the safer choice, since a pair's row need not be zero at the solution.
NEGLIGIBLE_WEIGHT = 1e-6  # A row with less weight than this takes no part in the dependence.


class Proposal(NamedTuple):
    names: str
    """The names of the rows that are set aside, for a message."""
    problem: ModelMCP
    """The square problem in which those rows are only checked."""


def redundancy_proposals(model: Any, system: System, count: int) -> Iterator[Proposal]:
    """Yield choices of `count` rows to set aside, the likeliest first. No row is proposed twice.

    Raises:
        UndefinedError: If no point is found at which the rows can be evaluated.
    """
    if count > MAX_REDUNDANT_ROWS:
        return
    whole = _with_spare_unknowns(model, system, count)
    weights = _eligibility(whole.translation)
    x = defined_start(whole, np.clip(whole.x0, whole.lower, whole.upper)).x
    while rows := _most_dependent(whole, x, weights, count):
        owners = [whole.translation.owners[row] for row in rows]
        translation = Translation(replace(system, redundant=frozenset(map(id, owners))))
        yield Proposal(listing(owners, model_values.name), CheckedModel(model, translation))
        weights[rows] = 0.0


class _Spare(LooseVariable):
    """A placeholder unknown that appears in no row of F."""

    def getname(self, *arguments: Any, **keywords: Any) -> str:
        return "spare"


def _with_spare_unknowns(model: Any, system: System, count: int) -> ModelMCP:
    """Return all the rows as one square problem, whose Jacobian has a column of zeros for each surplus row."""
    spares = [Requirement(spare, ((spare, 1.0),)) for spare in (_Spare() for _ in range(count))]
    return ModelMCP(model, Translation(replace(system, requirements=system.requirements + spares)))


def _eligibility(translation: Translation) -> Vector:
    """Return a weight for each row. The higher it is, the more readily the row is set aside.

    Only a row that the user wrote is eligible. Derived conditions, the rows of slacks, and optional pairs have weight
    zero.
    """
    system, weights = translation.system, 1.0 * translation.is_equation
    required = translation.pair_rows[: len(system.pairs) - system.optional_count]
    weights[required] = PAIR_WEIGHT
    weights[translation.slack_equations] = weights[len(translation.variables) :] = 0.0
    owner_ids = set(map(id, system.owner_of.values()))
    for row, (unknown, owner) in enumerate(zip(translation.unknowns, translation.owners, strict=True)):
        if id(owner) in owner_ids or (id(unknown) in system.owner_of and not translation.is_equation[row]):
            weights[row] = 0.0
    return weights


def _most_dependent(problem: ModelMCP, x: Vector, weights: Vector, count: int) -> list[int]:
    """Return the rows whose removal leaves the best conditioned Jacobian at x, or no rows if too few are eligible.

    Each left null vector is a linear dependence among the rows. Pivoted QR picks the rows with the largest entries in
    these vectors.
    """
    with np.errstate(all="ignore"):
        dependences = left_null_vectors(Linearizer(problem)(x), problem.size, count)
    if dependences is None:
        return []
    triangle, order = qr(dependences.T * weights, mode="r", pivoting=True)
    return order[:count].tolist() if abs(triangle[count - 1, count - 1]) > NEGLIGIBLE_WEIGHT else []
