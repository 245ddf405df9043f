"""The built-in names of an AMPL session, such as `_nvars`, `_con[i]` and `solve_result`."""

from typing import Any

from nsmodel.translators.ampl.data.entities import Generic
from nsmodel.translators.ampl.data.tree import Node, indexing, unnamed_clause
from nsmodel.translators.text import Position

# A family that begins with s, as in `_svar`, is the solver's view. Here it lists what is neither fixed nor dropped.
_FAMILIES = [view + kind for view in ("", "s") for kind in ("var", "con", "ccon", "obj")]
COUNTS = {f"_{'s' * family.startswith('s')}n{family.removeprefix('s')}s": family for family in _FAMILIES}
SYNONYMS = {f"_{family}": family for family in _FAMILIES}
LABELS = {f"_{family}name": family for family in _FAMILIES}
_TIMES = ("time", "elapsed_time", "user_time")
CLOCKS = tuple(f"_ampl_{kind}" for kind in _TIMES)
SOLVE_TIMES = {f"_{total}solve_{kind}": f"{total}seconds" for total in ("", "total_") for kind in _TIMES}
BEFORE_A_SOLVE = {"solve_result": "?", "solve_result_num": -1.0, "solve_message": "", "solve_exitcode": -1.0}
OUTCOMES = {name.removeprefix("solve_"): name for name in BEFORE_A_SOLVE}
"""The suffixes, such as `.result`, that describe the last solve of one problem or objective."""
_SYSTEM_TIMES = ("_ampl_system_time", "_solve_system_time", "_total_solve_system_time")
NAMES = frozenset((*COUNTS, *SYNONYMS, *LABELS, *CLOCKS, *SOLVE_TIMES, *BEFORE_A_SOLVE, *_SYSTEM_TIMES))


def outcome(results: dict[str, Any], suffix: str) -> Any:
    """Return the value of a suffix such as `.result`. Before the first solve, `results` is empty."""
    return results.get(OUTCOMES[suffix], BEFORE_A_SOLVE[OUTCOMES[suffix]])


def entity(name: str, at: Position) -> Generic | None:
    """Return the entity of a built-in name, or None. A name such as `_var` is indexed from 1 to its count."""
    family = SYNONYMS.get(name) or LABELS.get(name)
    if family is None:
        return Generic(name, at) if name in NAMES else None
    count = Generic(next(count for count, each in COUNTS.items() if each == family), at)
    one = Node("constant", at, detail=1.0)
    numbers = Node("range", at, (one, Node("reference", at, detail=count), one), None, 1)
    return Generic(name, at, indexing=indexing(at, [unnamed_clause(numbers)]))
