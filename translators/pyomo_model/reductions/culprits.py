"""Rank the variables that may lack a condition, or the equations that may be surplus, in a system that is not square.

The under-determined part of a model is usually nearly all of it, since one missing condition frees every variable that
depends on it. But a pair already joins a variable to a row. So the fault is sought among the unpaired variables and the
equations, and ties are broken by how the model was written.
"""

from collections import Counter

import numpy as np

from nsmodel.core.arrays import Indices, Matrix
from nsmodel.linalg.structure import Parts, decompose, reach
from nsmodel.translators.pyomo_model.reductions.recording import Recording


def variables_without_condition(recording: Recording, pattern: Matrix, parts: Parts) -> list[int]:
    """Return the under-determined unknowns that no pair and no equation is sure to determine, the likeliest first."""
    system, tape, paired = recording.system, recording.tape, len(recording.system.pairs)
    own = paired + decompose(pattern[paired:, paired:]).underdetermined_columns
    columns = _common(own, parts.underdetermined_columns, len(tape.unknowns))
    # An equation most likely defines the variable that it is written for, or that is alone on its left side. Failing
    # that, it may define one that is alone on its right side.
    alone = {id(part) for equation in system.equations for part, _ in equation.row}
    defined = {id(part) for equation in system.equations for part, _ in equation.row[:1]}
    defined |= {id(equation.partner) for equation in system.equations} | set(map(id, recording.pinned))
    in_equations = set(reach(*tape.edges(), tape.size, np.array(tape.row_nodes[paired:], dtype=np.intp)).tolist())
    misfits = _size_misfits({column: tape.unknowns[column].name for column in columns}, -recording.excess)
    return sorted(
        columns,
        key=lambda column: (
            id(tape.unknowns[column]) in defined,
            id(tape.unknowns[column]) in alone,
            tape.unknown_nodes[column] in in_equations,
            misfits[column],
        ),
    )


def surplus_equations(recording: Recording, pattern: Matrix, parts: Parts) -> list[int]:
    """Return the over-determined equations for which an unpaired variable may be lacking, the likeliest first."""
    owners, paired = recording.tape.owners, len(recording.system.pairs)
    own = paired + decompose(pattern[paired:, paired:]).overdetermined_rows
    rows = _common(own, parts.overdetermined_rows, len(owners))
    misfits = _size_misfits({row: owners[row].name for row in rows}, recording.excess)
    # A closure is usually written after the rest of a model.
    return sorted(rows, key=lambda row: (misfits[row], -row))


def _common(first: Indices, second: Indices, count: int) -> list[int]:
    """Return the indices below `count` that are in both arrays. Higher ones belong to intermediate values."""
    both = np.intersect1d(first, second)
    return list(both[both < count].tolist())


def _size_misfits(names: dict[int, str], count: int) -> dict[int, tuple[bool, int]]:
    """Return a sort key for each candidate, by the number of candidates in its indexed component.

    A whole component is usually forgotten or surplus, so those with `count` members come first, and then the smallest.
    """
    components = {index: name.rpartition("[")[0] if name.endswith("]") else name for index, name in names.items()}
    sizes = Counter(components.values())
    return {index: (sizes[component] != count, sizes[component]) for index, component in components.items()}
