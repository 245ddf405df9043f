"""The data that the stages of one run share, and the signature of a stage."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.methods.smoothtr.scaling import Scale
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP


class Context(NamedTuple):
    problem: MCP
    options: SmoothTROptions
    linearize: Linearizer
    units: Scale
    """The initial scaling of every stage."""


Run: TypeAlias = Callable[[Context, Iterate, str], Iterator[Iterate]]
"""A stage takes the context, a start and its own name. It yields points with that name until it stalls.

A continuation also returns how far its path went.
"""
