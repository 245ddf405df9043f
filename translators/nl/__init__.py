"""Reads AMPL's .nl files, as AMPL, JuMP and Pyomo write them, and writes the .sol files with their solutions.

The format is that of Gay, Writing .nl Files (2005). docs/ampl-solver.md says how a file is interpreted here.
"""

from collections.abc import Sequence
from pathlib import Path

from nsmodel.core.errors import ReadError
from nsmodel.translators.nl.model import Stub
from nsmodel.translators.script import Host, Request


def run(paths: Sequence[Path], host: Host) -> None:
    """Pass the model of one .nl file to the host."""
    if len(paths) != 1:
        raise ReadError(f"{paths[0]} holds a whole model, so it cannot be read together with {paths[1]}.")
    stub = Stub(paths[0])
    if len(stub.objectives) > 1:
        host.warn(f"{paths[0]} has {len(stub.objectives)} objectives; only the first is active.")
    host.solve(Request(stub.model, {}, stub.levels, paths[0].stem))
