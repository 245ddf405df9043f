"""Collect a model's active components, and reject any unsupported one so that it is not silently ignored."""

from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, Constraint, Objective
from pyomo.core.base.block import BlockData
from pyomo.mpec import Complementarity

from nsmodel.core.errors import ModelError, UnsupportedError
from nsmodel.modelling.declarations import Agent, VariationalInequality
from nsmodel.modelling.economy.equilibrium import Economy, accounts_in
from nsmodel.modelling.pyomo_internals import active_members, blocks_with_components
from nsmodel.translators.pyomo_model.read.rewritten import SIMPLE_NONLINEAR, explanation, rewritten_by

# These component types impose no condition on a solution. They are listed by name, to avoid importing their packages.
_PASSIVE = frozenset(
    (
        *("Var", "BooleanVar", "Param", "Expression", "ExternalFunction", "Suffix", "BuildAction", "BuildCheck"),
        *("Set", "RangeSet", "SetOf", "ContinuousSet", "Port"),
    )
)


@dataclass
class Components:
    """The active members of a model's components, by type."""

    pairs: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    objectives: list[Any] = field(default_factory=list)
    agents: list[Any] = field(default_factory=list)
    inequalities: list[Any] = field(default_factory=list)
    """The members of VariationalInequality components."""
    relaxed: list[Any] = field(default_factory=list)
    """The Complementarity components that `mpec.simple_nonlinear` has turned into inequalities."""
    economy: Economy = Economy(())


def active_components(model: Any) -> Components:
    """Collect the active components of a block and of its sub-blocks.

    Raises:
        ModelError: If the block is deactivated or abstract.
        UnsupportedError: If it has an active component of an unsupported type.
    """
    if not isinstance(model, BlockData):
        raise UnsupportedError(f"Expected a Pyomo ConcreteModel or one Block, not {type(model).__name__}.")
    if not model.active:
        raise ModelError(f"Block {model.name} is deactivated, so there is nothing to solve.")
    found = Components()
    blocks = [model]
    members_by_type = {
        Complementarity: found.pairs,
        Constraint: found.constraints,
        Objective: found.objectives,
        Agent: found.agents,
        VariationalInequality: found.inequalities,
        Block: blocks,
    }
    # A Reference lists its targets a second time, so duplicates must be removed if there is one.
    has_references = False
    visited = set()
    accounts = []
    for block in blocks:
        if id(block) in visited:
            continue
        visited.add(id(block))
        for component in block.component_objects(active=True, descend_into=False):
            if not component.is_constructed():
                raise ModelError(f"{component.name} is not constructed: solve the result of create_instance().")
            if component.ctype.__name__ in _PASSIVE:
                accounts += accounts_in(component)
                continue
            members = active_members(component)
            if component.ctype in members_by_type:
                has_references |= component.is_reference()
                members_by_type[component.ctype] += members
            elif members:
                raise UnsupportedError(f"{component.name} is a {component.ctype.__name__}, which is not supported.")
            if component.ctype is Complementarity:
                # A pair is also a block, and may contain components. Skip those that a transformation left there: the
                # interface of a solver such as PATH restores the pairs after its run, but leaves its additions.
                blocks += [pair for pair in blocks_with_components(members) if not rewritten_by(pair)]
            elif isinstance(component, Complementarity):
                _check_rewritten(component, members, found)
    if found.relaxed and not found.objectives:
        raise UnsupportedError(explanation(found.relaxed[0], SIMPLE_NONLINEAR))
    if has_references:
        for collected in members_by_type.values():
            collected[:] = {id(member): member for member in collected}.values()
    found.economy = Economy(accounts)
    return found


def _check_rewritten(pairs: Any, members: list[Any], found: Components) -> None:
    """Handle a Complementarity that a transformation turned into a block: note it as relaxed, or raise an error."""
    transformation = next(filter(None, map(rewritten_by, members)), None)
    if transformation == SIMPLE_NONLINEAR:
        found.relaxed.append(pairs)
    elif transformation:
        raise UnsupportedError(explanation(pairs, transformation))
