"""The registry of solution methods. Each method's module defines METHOD, and works only with arrays and callables."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

from nsmodel.core.errors import OptionError, suggestion
from nsmodel.core.options import Options

if TYPE_CHECKING:
    from nsmodel.core.result import Iterate
    from nsmodel.problems.base import Problem

# The last part of a module's path is its method's name. Registering the Pyomo solvers imports none of these modules.
_MODULES = {
    "smoothtr": "Smoothing trust-region method for complementarity problems",
    "equations.smoothing_tr": "Tong, Li and Qi's smoothing trust-region method for semismooth equations",
    "equations.newton": "Qi and Sun's generalized Newton method",
    "equations.broyden": "Sun's quasi-Newton method with QR updates",
    "equations.sam": "Qi and Chen's successive approximation method",
    "equations.msam": "Qi and Chen's modified successive approximation method",
    "variational.projection": "Sun's projection and contraction method",
    "variational.extragradient": "Extragradient method with a line search",
    "variational.normal_map": "Sun's Newton method for the normal map of a polyhedron",
    "variational.damped_newton": "Sun's Newton method with a line search, on a polyhedron",
    "variational.safeguarded": "Sun's Newton method, safeguarded by projection and contraction",
    "variational.lemke": "Lemke's complementary pivoting, on a linear problem or on successive linearisations",
    "programs.sqp": "Sun's approximate Newton method for LC1 programs",
    "programs.auglag": "Augmented Lagrangian method, minimised by generalized Newton steps",
}
_MODULE_OF = {module.rpartition(".")[2]: module for module in _MODULES}
SUMMARIES = {name: _MODULES[module] for name, module in _MODULE_OF.items()}

Steps: TypeAlias = "Generator[Iterate, None, str]"
"""A run of a method. It yields the start and then one point per iteration. If it gives up, it returns the reason."""


@dataclass(frozen=True)
class Method:
    iterate: Callable[..., Steps]
    """Takes the problem and the options. The driver tests convergence, enforces the limits and writes the log."""
    options: type[Options]
    accepts: "Callable[[Problem], bool]"
    """Returns whether the method applies to a problem."""
    is_supervised: Callable[[Any], bool] = lambda options: False
    """Returns whether, with these options, the method continues after the driver has rejected a converged point, such
    as a saddle point. If so, `iterate` takes a `common.supervisor.Supervisor` as its third argument."""
    takes_jacobians: Callable[[Any], bool] = lambda options: True
    """Returns False if, with these options, the method avoids Jacobians. The convergence test then avoids them too."""


def find(name: str) -> Method:
    if name not in SUMMARIES:
        raise OptionError(f"Unknown method {name!r}. {suggestion(str(name), SUMMARIES)}")
    return import_module(f"nsmodel.methods.{_MODULE_OF[name]}").METHOD
