"""Make a system square, with as many rows as unknowns, or explain why that is impossible."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices
from nsmodel.core.errors import StructureError, counted, listing
from nsmodel.linalg.structure import decompose
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.read.sides import slack
from nsmodel.translators.pyomo_model.reductions.culprits import surplus_equations, variables_without_condition
from nsmodel.translators.pyomo_model.reductions.recording import Recording
from nsmodel.translators.pyomo_model.reductions.slacks import Slack
from nsmodel.translators.pyomo_model.system import Requirement, System, required_zero


class SurplusRows(StructureError):
    """Raised for a system that determines all its unknowns but has `count` extra rows, which may be redundant."""

    def __init__(self, message: str, count: int) -> None:
        super().__init__(message)
        self.count = count


def squared(system: System) -> tuple[Recording, list[Any]]:
    """Return a square recording of the system, and the owners of the empty equations that became requirements.

    Raises:
        StructureError: If none of the adjustments in docs/modelling.md makes it square.
    """
    if system.redundant:
        system = _without_redundant(system)
    recording, empty = Recording(system), []
    if recording.excess > 0 and system.optional_count:
        trial = Recording(_without_optional(system, min(recording.excess, system.optional_count)))
        if abs(trial.excess) < recording.excess:
            recording = trial
    if recording.excess > 0 and (constant := recording.constant_equations()):
        empty = [recording.system.equations[index].owner for index in constant]
        recording = Recording(_with_equations_checked(recording.system, constant))
    if recording.excess < 0:
        unpaired = recording.unpaired
        lower, upper = model_values.bounds(unpaired)
        recording.pin([unpaired[index] for index in np.flatnonzero(lower == upper)])
    if recording.excess:
        raise _not_square_error(recording)
    return recording, empty


def _with_equations_checked(system: System, places: list[int]) -> System:
    """Return the system with the equations at these indices turned into requirements."""
    chosen = set(places)
    checks = [check for index in places for check in required_zero(*system.equations[index][:2])]
    kept = [equation for index, equation in enumerate(system.equations) if index not in chosen]
    return replace(system, equations=kept, requirements=system.requirements + checks)


def _without_redundant(system: System) -> System:
    """Return the system with its redundant rows turned into requirements.

    The variable of a redundant pair becomes unpaired. The pair's row must then be zero, and its limits must hold.
    """
    checks = []
    for pair in system.pairs:
        if id(pair.owner) in system.redundant:
            ends = slack(pair.lower, pair.variable), slack(pair.variable, pair.upper)
            checks += [*required_zero(pair.owner, pair.row), *(Requirement(pair.owner, end) for end in ends)]
    pairs = [pair for pair in system.pairs if id(pair.owner) not in system.redundant]
    places = [index for index, equation in enumerate(system.equations) if id(equation.owner) in system.redundant]
    return _with_equations_checked(replace(system, pairs=pairs, requirements=system.requirements + checks), places)


def _without_optional(system: System, count: int) -> System:
    """Return the system without its first `count` optional pairs and the equations of their slacks."""
    first = len(system.pairs) - system.optional_count
    owners = {id(pair.owner) for pair in system.pairs[first : first + count]}
    return replace(
        system,
        pairs=system.pairs[:first] + system.pairs[first + count :],
        equations=[equation for equation in system.equations if id(equation.owner) not in owners],
        optional_count=system.optional_count - count,
    )


def _not_square_error(recording: Recording) -> StructureError:
    """Return the error for a system that is not square. It names the likeliest culprits, then the parts at fault."""
    system, tape = recording.system, recording.tape
    if recording.excess < 0 and system.reduced_cost_signs and len(system.equations) == len(_slacks(system)):
        return StructureError(
            f"No agent or pair determines {listing(recording.unpaired, model_values.name)}. Give each variable to"
            " an agent, a variational inequality or a pair, or fix it."
        )
    rows, unknowns, paired = len(tape.owners), len(tape.unknowns), np.arange(len(system.pairs))
    pattern = recording.pattern()
    # A pair can determine its variable by putting it on a bound, even if its row does not contain that variable.
    parts = decompose(pattern + sparse.coo_array((np.ones(paired.size), (paired, paired)), shape=pattern.shape))

    # The pattern's extra rows and columns are intermediate values, which have no names.
    def conditions(indices: Indices) -> str:
        return listing(list(dict.fromkeys(tape.owners[index].name for index in indices[indices < rows].tolist())))

    def variables(indices: Indices) -> str:
        return listing([tape.unknowns[index] for index in indices[indices < unknowns].tolist()], model_values.name)

    fault = "more equations than unknowns" if rows > unknowns else "more unknowns than equations"
    sentences = [f"The model has {fault}: {counted(rows, 'condition')} for {counted(unknowns, 'variable')}."]
    over_rows, under_columns = parts.overdetermined_rows, parts.underdetermined_columns
    if rows < unknowns:
        likely = np.array(variables_without_condition(recording, pattern, parts), dtype=np.intp)
        under_columns = _starting_with(likely, under_columns)
        if likely.size == unknowns - rows:
            sentences.append(f"No pair or equation is left for {variables(likely)}: add a condition, or fix a value.")
        else:
            sentences.append(f"The variables that may lack a condition, the likeliest first: {variables(likely)}.")
    elif twice := _paired_twice(system):
        sentences.append(f"Paired twice, with no unpaired variable to take the second pair: {listing(twice)}.")
    else:
        likely = np.array(surplus_equations(recording, pattern, parts), dtype=np.intp)
        over_rows = _starting_with(likely, over_rows)
        if likely.size == rows - unknowns:
            sentences.append(f"No unpaired variable is left for {conditions(likely)}.")
    if over := conditions(over_rows):
        sentences.append(
            f"Over-determined: {over}, on {variables(parts.overdetermined_columns) or 'no free variable'}."
        )
    if under := variables(under_columns):
        sentences.append(f"Under-determined: {under}, in {conditions(parts.underdetermined_rows) or 'no equation'}.")
    message = " ".join(sentences)
    return StructureError(message) if under else SurplusRows(message, recording.excess)


def _starting_with(first: Indices, indices: Indices) -> Indices:
    return np.r_[first, indices[~np.isin(indices, first)]]


def _slacks(system: System) -> list[Slack]:
    return [pair.variable for pair in system.pairs if isinstance(pair.variable, Slack)]


def _paired_twice(system: System) -> list[str]:
    owner_of = {id(pair.variable): pair.owner for pair in system.pairs}
    return [
        f"{each.bounded_like.name} (in {owner_of[id(each.bounded_like)].name} and {each.owner.name})"
        for each in _slacks(system)
        if each.bounded_like is not each and id(each.bounded_like) in owner_of
    ]
