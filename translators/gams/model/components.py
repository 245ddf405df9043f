"""A Pyomo model with the file's own names, whose components are created as the equations refer to them."""

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo
from pyomo.mpec.complementarity import Complementarity, ScalarComplementarity

from nsmodel.translators.gams.data.functions import External
from nsmodel.translators.gams.data.symbols import Key, Kind, Symbol, Symbols

_SCALARS = {pyo.Var: pyo.ScalarVar, Complementarity: ScalarComplementarity}
"""These classes are faster to create than the general ones, which matters in a file of many scalars."""


class Components:
    def __init__(self, name: str, symbols: Symbols, reserved: Iterable[str]) -> None:
        self.model, self.symbols = pyo.ConcreteModel(name=name), symbols
        self._taken = {*reserved, *dir(self.model)}
        self.parameters: dict[Symbol, dict[Key, Any]] = {}
        self.variables: dict[Symbol, dict[Key, Any]] = {}
        self._components: dict[Symbol | str, Any] = {}

    def add(self, name: str, component: Any, is_own_name: bool = False) -> Any:
        """Add a component and return it. A name that is taken or reserved, such as `index`, gets an underscore."""
        while name in self._taken or (not is_own_name and self.symbols.find(name)):
            name, is_own_name = f"{name}_", False
        self.model.add_component(name, component)
        self._taken.add(name)
        return component

    def index(self, key: Key) -> Any:
        labels = self.symbols.labels
        return None if not key else labels[key[0]] if len(key) == 1 else tuple([labels[label] for label in key])

    def declare(self, symbol: Symbol, kind: Any, keys: Iterable[Key] = (), **keywords: Any) -> Any:
        sets = [pyo.Set(dimen=symbol.dimension, initialize=list(map(self.index, keys)))] if symbol.dimension else []
        kind = kind if sets else _SCALARS.get(kind, kind)
        return self.add(symbol.name, kind(*sets, doc=symbol.text or None, **keywords), is_own_name=True)

    def _component_with(self, symbol: Symbol, key: Key, kind: Any, **keywords: Any) -> tuple[Any, Any]:
        """Return the symbol's component and the key's index. The component is created or extended as needed."""
        if symbol not in self._components:
            self._components[symbol] = self.declare(symbol, kind, **keywords)
        component, index = self._components[symbol], self.index(key)
        if key:
            component.index_set().add(index)
        return component, index

    def parameter(self, symbol: Symbol, key: Key) -> Any:
        entries = self.parameters.get(symbol) or self.parameters.setdefault(symbol, {})
        if key not in entries:
            component, index = self._component_with(symbol, key, pyo.Param, mutable=True, within=pyo.Reals)
            component[index] = float(symbol.records().get(key))
            entries[key] = component[index]
        return entries[key]

    def variable(self, symbol: Symbol, key: Key) -> Any:
        entries = self.variables.get(symbol) or self.variables.setdefault(symbol, {})
        if (variable := entries.get(key)) is None:
            component, index = self._component_with(symbol, key, pyo.Var)
            variable = entries[key] = component[index] if key else component
        return variable

    def external(self, name: str) -> Any:
        if name not in self._components:
            self._components[name] = self.add(name, pyo.ExternalFunction(fgh=External(name)))
        return self._components[name]

    def add_other_scalars(self) -> None:
        """Add the scalars that no row uses as immutable Params, so that setting one raises an error."""
        for symbol in self.symbols.of_kind(Kind.PARAMETER):
            if not symbol.dimension and symbol not in self.parameters:
                self.declare(symbol, pyo.Param, initialize=float(symbol.records().get(())), within=pyo.Any)

    def finish(self, sets: Iterable[Symbol]) -> None:
        """Sort each component's members into the file's order, and add the sets for the user to index with."""
        for symbol, entries in (self.parameters | self.variables).items():
            if symbol.dimension and (keys := sorted(entries)) != list(entries):
                members = self._components[symbol].index_set()
                members.clear()
                members.update(map(self.index, keys))
        for symbol in sets:
            members = list(map(self.index, symbol.records().ordered()))
            component = pyo.Set(dimen=symbol.dimension or 1, initialize=members, doc=symbol.text or None)
            self.add(symbol.name, component, is_own_name=True)
