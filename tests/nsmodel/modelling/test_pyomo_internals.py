"""Only pyomo_internals.py may touch Pyomo's private attributes."""

import ast
from pathlib import Path

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements
from pyomo.opt import OptSolver

ROOT = Path(__file__).parents[3]
SOURCES = [path for folder in ("nsmodel", "translators", "models") for path in (ROOT / folder).rglob("*.py")]


def private_names_of_pyomo():
    m = pyo.ConcreteModel()
    m.x, m.a, m.f = pyo.Var([1]), pyo.Param([1], initialize=1, mutable=True), pyo.ExternalFunction(abs)
    m.row, m.e, m.goal = pyo.Constraint(expr=m.x[1] >= 0), pyo.Expression(expr=m.x[1]), pyo.Objective(expr=0)
    m.pair = Complementarity(expr=complements(m.x[1] >= 0, m.x[1] >= 0))
    samples = [m, *m.component_objects(), m.x[1], m.a[1], m.x[1] + 1, m.f(m.x[1]), m.solutions, OptSolver(type="any")]
    names = {name for sample in samples for name in dir(sample)} | {"_smap", "_smap_id"}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def own_attributes(tree):
    """Return the names of the attributes that a module sets on `self`, and of its methods."""
    stored = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    methods = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    return methods | {node.attr for node in stored if is_self(node.value)}


def is_self(node):
    return isinstance(node, ast.Name) and node.id in ("self", "cls")


def touched(tree):
    """Yield each attribute that a module accesses on an object other than `self`, with its line number."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not is_self(node.value):
            yield node.attr, node.lineno
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("attr", "attrgetter")):
            yield from ((each.value, node.lineno) for each in node.args if isinstance(each, ast.Constant))


def test_no_other_module_touches_them():
    trees = {path: ast.parse(path.read_text("utf-8")) for path in SOURCES}
    internals = trees.pop(ROOT / "nsmodel/modelling/pyomo_internals.py")
    # Within a package, ignore the names that its own classes also define.
    own = {path.parent: set() for path in trees}
    for path, tree in trees.items():
        own[path.parent] |= own_attributes(tree)
    private = private_names_of_pyomo()
    assert {"_args", "_lb", "_fcn", "_fgh"} <= private & {name for name, _ in touched(internals)}
    breaches = [
        f"{path.relative_to(ROOT)}:{line} {name}"
        for path, tree in trees.items()
        for name, line in touched(tree)
        if name in private and name not in own[path.parent]
    ]
    assert breaches == []
