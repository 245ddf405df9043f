"""Make `SolverFactory("smoothtr")` reach the plugin in a program that never imports nsmodel.

Pyomo reads no entry points for solvers. It treats an unknown name as an executable, so it would send the model to the
`smoothtr` executable through its `mpec.nl` export, which changes the meaning of some pairs. To prevent this, setup.py
installs a copy of this module outside the package, with a .pth file that calls `install` whenever Python starts.

Python's start-up must stay fast and safe, so this module imports only `sys`, and not even `typing`. It waits until
Pyomo's solver registry has been imported, and registers placeholder classes there. nsmodel is imported only when one of
those solvers is created.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

REGISTRY = "pyomo.opt.base.solvers"

# These repeat the names that plugin.py registers, because it cannot be imported here. A test checks that they agree.
_METHODS = (
    "smoothtr",
    "smoothing_tr",
    "newton",
    "broyden",
    "sam",
    "msam",
    "projection",
    "extragradient",
    "normal_map",
    "damped_newton",
    "safeguarded",
    "lemke",
    "sqp",
    "auglag",
)
SOLVER_NAMES = ("smoothtr", *(f"nsmodel.{method}" for method in _METHODS))


def install() -> None:
    """Register the placeholders as soon as Pyomo's registry exists. A second call changes nothing."""
    if REGISTRY in sys.modules:
        _register(sys.modules[REGISTRY])
    elif not any(isinstance(finder, _RegistryFinder) for finder in sys.meta_path):
        # The finder is never removed, because that could make another thread's import skip a finder.
        sys.meta_path.insert(0, _RegistryFinder())


class _RegistryFinder:
    """An import finder that delegates to the other finders, and wraps the loader of Pyomo's registry."""

    def find_spec(
        self, name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name != REGISTRY:
            return None
        # Ask only the later finders. An earlier one that also delegates would call this one again, without end.
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = _RegistryLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _RegistryLoader:
    """A loader that runs the registry's original loader, restores it in the module, and registers the placeholders."""

    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register(module)


def _register(registry: "Any") -> None:
    try:
        factory = registry.SolverFactory
        for name in SOLVER_NAMES:
            if name not in factory:
                factory.register(name, doc="A solver of nsmodel, which loads on first use")(_placeholder(factory, name))
    except Exception as error:  # whatever a later Pyomo changes, importing it must still work
        print(f"nsmodel could not register its solvers with Pyomo ({error!r}). Import nsmodel first.", file=sys.stderr)


def _placeholder(factory: "Any", name: str) -> type:
    """Return a class that, when called, imports nsmodel and creates the real solver that the import has registered."""

    class Placeholder:
        def __new__(cls, **keywords: "Any") -> "Any":
            __import__("nsmodel")
            if (solver := factory.get_class(name)) is cls:
                raise ImportError(f"{sys.modules['nsmodel']} has no solver {name!r}. Does it hide the installed one?")
            return solver(**keywords)

    return Placeholder
