"""Square a model that has more rows than unknowns because some rows follow from the others.

By Walras' law the last market of an economy clears when the others do, and so does the last node of a network. Such a
row is set aside, and only checked at the solution. But rows can be seen to agree only where they hold, and a surplus
row is more often a mistake. So a short trial solve decides, and a model that fails it is refused.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import qr

from nsmodel import driver
from nsmodel.core.arrays import Vector
from nsmodel.core.errors import StructureError, UndefinedError, listing
from nsmodel.core.result import Result, Status
from nsmodel.linalg.nullspace import left_null_vectors
from nsmodel.modelling.pyomo_internals import LooseVariable
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.start import defined_start
from nsmodel.translators.pyomo_model import readings
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.reductions.squaring import SurplusRows
from nsmodel.translators.pyomo_model.system import Requirement, System
from nsmodel.translators.pyomo_model.translation import Translation
from nsmodel.verdict.acceptance import violations

MOST_REDUNDANT = 200  # choosing them takes a dense column for each
TRIALS = 3  # away from a solution the best row to set aside is a guess
TRIAL_ITERATIONS = 100  # the error for a broken model should not take as long as a failed solve
TRIAL_TOLERANCE = 1e-6  # the solver's default
PAIR_WEIGHT = 0.1  # an equation is the safer choice, since a pair's row need not be zero at the solution
NEGLIGIBLE_WEIGHT = 1e-6  # a row with less has no part in the dependence


def square_translation(model: Any, system: System, deadline: float) -> Translation:
    """The translation of a system, without its redundant rows if it has any. Trials stop at the deadline.

    Raises:
        StructureError: If it is not square, and no rows were found that follow from the others.
    """
    try:
        return Translation(system)
    except SurplusRows as error:
        complaint, count = str(error), error.count
    if count > MOST_REDUNDANT:
        raise StructureError(complaint)
    try:
        found, advice = _search(model, system, count, deadline)
    except UndefinedError:
        found, advice = None, ""
    message = f"{complaint} {advice}".rstrip()
    if found is None:
        raise StructureError(message)
    found.system.surplus = message
    return found


def _search(model: Any, system: System, count: int, deadline: float) -> tuple[Translation | None, str]:
    """A translation that passed its trial, or else None; and what the trials showed."""
    whole = _with_spare_unknowns(model, system, count)
    weights = _eligibility(whole.translation)
    x = defined_start(whole, np.clip(whole.x0, whole.lower, whole.upper)).x
    failures: list[tuple[list[Any], ModelMCP, Result]] = []
    while len(failures) < TRIALS and (rows := _most_dependent(whole, x, weights, count)):
        owners = [whole.translation.owners[row] for row in rows]
        trial = ModelMCP(model, Translation(replace(system, redundant=frozenset(map(id, owners)))))
        seconds = max(deadline - time.perf_counter(), 0.0)
        result = driver.solve(trial, tol=TRIAL_TOLERANCE, max_iterations=TRIAL_ITERATIONS, time_limit=seconds)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.success:
            names = listing(owners, readings.name)
            return trial.translation, f"The other rows imply {names}, which a solve sets aside and only checks."
        failures.append((owners, trial, result))
        weights[rows] = 0.0
        if result.status is Status.TIME_LIMIT:
            break
    return None, _advice(failures)


class _Spare(LooseVariable):
    """An unknown that no row holds."""

    def getname(self, *arguments: Any, **keywords: Any) -> str:
        return "spare"


def _with_spare_unknowns(model: Any, system: System, count: int) -> ModelMCP:
    """All the rows as one square problem, whose Jacobian has a column of zeros for each surplus row."""
    spares = [Requirement(spare, ((spare, 1.0),)) for spare in (_Spare() for _ in range(count))]
    return ModelMCP(model, Translation(replace(system, requirements=system.requirements + spares)))


def _eligibility(translation: Translation) -> Vector:
    """How readily each row is set aside. Only what the user wrote can be: no derived condition, and no slack's row."""
    system, weights = translation.system, 1.0 * translation.is_equation
    certain = translation.pair_rows[: len(system.pairs) - system.doubtful]
    weights[certain] = PAIR_WEIGHT
    weights[translation.slack_equations] = weights[len(translation.variables) :] = 0.0
    priced = set(map(id, system.owner_of.values()))
    for row, (unknown, owner) in enumerate(zip(translation.unknowns, translation.owners, strict=True)):
        if id(owner) in priced or (id(unknown) in system.owner_of and not translation.is_equation[row]):
            weights[row] = 0.0
    return weights


def _most_dependent(problem: ModelMCP, x: Vector, weights: Vector, count: int) -> list[int]:
    """The rows whose removal leaves the Jacobian at x best conditioned; none if too few are eligible.

    Each left null vector is a linear dependence among the rows. Pivoted QR picks the rows that weigh most in them.
    """
    with np.errstate(all="ignore"):
        dependences = left_null_vectors(Linearizer(problem)(x), problem.size, count)
    if dependences is None:
        return []
    triangle, order = qr(dependences.T * weights, mode="r", pivoting=True)
    return order[:count].tolist() if abs(triangle[count - 1, count - 1]) > NEGLIGIBLE_WEIGHT else []


def _advice(failures: list[tuple[list[Any], ModelMCP, Result]]) -> str:
    for owners, trial, result in failures:
        if result.residual <= TRIAL_TOLERANCE and (
            broken := violations(trial, result.x, trial.function(result.x), TRIAL_TOLERANCE)
        ):
            return (
                f"Without {listing(owners, readings.name)} the other rows can be solved, but then {listing(broken)}."
                " If Walras' law should make a row redundant, look for an error in the model's accounts."
            )
    if not failures:
        return ""
    is_cut = failures[-1][2].status is Status.TIME_LIMIT
    outcome = "the time limit cut the trials short" if is_cut else "a short solve without it did not converge"
    return (
        "A row that follows from the others, as one market does by Walras' law, is redundant: deactivate it. The"
        f" likeliest is {listing(failures[0][0], readings.name)}, but {outcome}."
    )
