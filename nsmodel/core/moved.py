"""The earlier paths of modules that have moved. Stored pickles and users' programs still name them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_PATHS = {
    "nsmodel.components": "nsmodel.modelling.declarations",
    "nsmodel.diagnosis": "nsmodel.verdict.diagnosis",
    "nsmodel.errors": "nsmodel.core.errors",
    "nsmodel.options": "nsmodel.core.options",
    "nsmodel.result": "nsmodel.core.result",
    "nsmodel.table": "nsmodel.core.table",
    # A diagnosis holds findings.
    "nsmodel.verdict.findings": "nsmodel.core.finding",
    # Results that were not loaded at once hold multipliers.
    "nsmodel.translators.pyomo_model.optimality": "nsmodel.translators.pyomo_model.reductions.optimality",
    # A loaded GAMS model that calls a function such as errorf names this one.
    "nsmodel.translators.gams.functions": "nsmodel.translators.gams.data.functions",
}


class _Forwarder(MetaPathFinder, Loader):
    """Imports an earlier path as an alias of the moved module. That module is loaded only when it is imported."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever `sys.modules` holds once this has run.
        sys.modules[module.__name__] = import_module(NEW_PATHS[module.__name__])


def install() -> None:
    sys.meta_path.append(_Forwarder())
