"""Complementarity and variational-inequality solvers for Pyomo models.

Importing the package registers its solvers with Pyomo's ``SolverFactory``. NumPy, SciPy and sympy load on first use.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

from nsmodel import plugin as _plugin
from nsmodel.core import moved as _moved
from nsmodel.core.errors import (
    DegeneracyWarning,
    MarketWarning,
    ModelError,
    NsmodelError,
    NumeraireWarning,
    OptionError,
    ReadError,
    StructureError,
    UndefinedError,
    UnsupportedError,
)
from nsmodel.core.version import __version__ as __version__
from nsmodel.modelling.declarations import Agent, VariationalInequality, maximizes, minimizes, priced
from nsmodel.modelling.economy.accounts import imbalances, social_accounts
from nsmodel.modelling.economy.components import Commodity, Consumer, Sector
from nsmodel.modelling.economy.flows import ces, cet, flow
from nsmodel.modelling.registration import register_components as _register_components

if TYPE_CHECKING:
    from nsmodel.analysis.conditions import conditions
    from nsmodel.analysis.inspect import diagnose, report
    from nsmodel.analysis.plot import plot_convergence
    from nsmodel.analysis.scenarios import sweep
    from nsmodel.analysis.statics import sensitivity
    from nsmodel.analysis.sweep_table import SweepTable
    from nsmodel.core.result import Conflict, Result, Status
    from nsmodel.core.table import Table
    from nsmodel.driver import solve
    from nsmodel.presolve import translate
    from nsmodel.problems.equations import GCP, Equations
    from nsmodel.problems.mcp import LCP, MCP
    from nsmodel.problems.program import NLP
    from nsmodel.problems.variational import VI, ConvexVI
    from nsmodel.translators.data.gdx import read_gdx, write_gdx
    from nsmodel.translators.data.sheets import read_excel
    from nsmodel.translators.data.symbols import Symbol
    from nsmodel.translators.files import load

__all__ = [
    "LCP",
    "NLP",
    "VI",
    "ConvexVI",
    "Equations",
    "GCP",
    "DegeneracyWarning",
    "Table",
    "SweepTable",
    "conditions",
    "diagnose",
    "load",
    "plot_convergence",
    "read_excel",
    "read_gdx",
    "write_gdx",
    "Symbol",
    "report",
    "sensitivity",
    "sweep",
    "Agent",
    "VariationalInequality",
    "ReadError",
    "maximizes",
    "minimizes",
    "priced",
    "Commodity",
    "Sector",
    "Consumer",
    "ces",
    "cet",
    "flow",
    "imbalances",
    "social_accounts",
    "MarketWarning",
    "NumeraireWarning",
    "MCP",
    "ModelError",
    "NsmodelError",
    "OptionError",
    "Conflict",
    "Result",
    "Status",
    "StructureError",
    "UndefinedError",
    "UnsupportedError",
    "solve",
    "translate",
]

_HOMES = {
    "Equations": "problems.equations",
    "GCP": "problems.equations",
    "NLP": "problems.program",
    "VI": "problems.variational",
    "ConvexVI": "problems.variational",
    "LCP": "problems.mcp",
    "MCP": "problems.mcp",
    "Conflict": "core.result",
    "Result": "core.result",
    "Status": "core.result",
    "SweepTable": "analysis.sweep_table",
    "Table": "core.table",
    "conditions": "analysis.conditions",
    "diagnose": "analysis.inspect",
    "load": "translators.files",
    "plot_convergence": "analysis.plot",
    "read_excel": "translators.data.sheets",
    "read_gdx": "translators.data.gdx",
    "write_gdx": "translators.data.gdx",
    "Symbol": "translators.data.symbols",
    "report": "analysis.inspect",
    "sensitivity": "analysis.statics",
    "solve": "driver",
    "sweep": "analysis.scenarios",
    "translate": "presolve",
}

# In a checkout, `translators` and `models` lie beside this package instead of inside it.
_here = _Path(__file__).parent
if not (_here / "translators").is_dir():
    __path__.append(str(_here.parent))

_moved.install()
_plugin.register()
_register_components()


def __getattr__(name: str) -> Any:
    if name == "models" or f"nsmodel.{name}" in _moved.NEW_PATHS:
        return _import_module(f"nsmodel.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'nsmodel' has no attribute {name!r}")
    return getattr(_import_module(f"nsmodel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "models"]
