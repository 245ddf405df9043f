"""Read and check a sweep's scenarios and outputs, before anything is solved."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from pyomo.core import ComponentUID, Expression, Objective, Param, Var

from nsmodel.core.errors import ModelError
from nsmodel.modelling.declarations import members


class ComponentRef(NamedTuple):
    """A reference that finds a component in any copy of the model, whatever its index labels are."""

    name: str
    identifier: Any

    def on(self, model: Any) -> Any:
        """Return the component in this copy of the model."""
        return self.identifier.find_component_on(model)


Settings: TypeAlias = dict[ComponentRef, float]
"""The values that one scenario sets."""


def read_scenarios(model: Any, scenarios: Any) -> tuple[list[Any], list[Settings]]:
    """Return the labels and the settings of the scenarios, which may have any form that `sweep` accepts."""
    labelled = list(_labelled(scenarios))
    return [label for label, _ in labelled], [_settings(model, label, scenario) for label, scenario in labelled]


def read_outputs(model: Any, outputs: Any) -> list[ComponentRef]:
    """Return a reference to each scalar output, or to every variable if `outputs` is None."""
    wanted = model.component_objects(Var) if outputs is None else members(outputs)
    found = list(members([_find(model, output, "outputs") for output in wanted]))
    for output in found:
        if getattr(output, "ctype", None) not in (Var, Expression, Objective, Param) or output.is_indexed():
            raise ModelError(f"outputs takes variables, parameters, objectives and named expressions, not {output}.")
    return list(dict.fromkeys(_reference(model, output) for output in found))


def _is_pandas(given: Any, kind: str) -> bool:
    # Such an object can only exist if pandas is already imported, so there is no need to import it.
    return isinstance(given, getattr(sys.modules.get("pandas"), kind, ()))


def _labelled(scenarios: Any) -> Iterable[tuple[Any, Any]]:
    if _is_pandas(scenarios, "Series"):
        if scenarios.name is None:
            raise ModelError("A Series of scenarios needs the name of the component that it sets.")
        scenarios = scenarios.to_frame()
    if _is_pandas(scenarios, "DataFrame"):
        return zip(scenarios.index.tolist(), (row for _, row in scenarios.iterrows()), strict=True)
    return scenarios.items() if isinstance(scenarios, Mapping) else enumerate(scenarios)


def _entries(given: Any) -> Iterable[tuple[Any, Any]] | None:
    """Return the keys and values of a mapping, Series or DataFrame, without empty cells. Otherwise return None."""
    if _is_pandas(given, "DataFrame"):
        return [
            ((*_as_tuple(row), *_as_tuple(column)), number)
            for column, cells in given.items()
            for row, number in cells.dropna().items()
        ]
    if _is_pandas(given, "Series"):
        return given.dropna().items()
    return given.items() if isinstance(given, Mapping) else None


def _as_tuple(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _settings(model: Any, label: Any, scenario: Any) -> Settings:
    where, entries = f"Scenario {label!r}", _entries(scenario)
    if entries is None:
        raise ModelError(f"{where} must map names to values, not be {scenario!r}.")
    settings: Settings = {}
    for key, given in entries:
        # A MultiIndex column names a component and an index. pandas pads a short one with empty strings.
        name, *index = _as_tuple(key)
        while index and index[-1] == "":
            index.pop()
        component = _find(model, name, where)
        ctype = getattr(component, "ctype", None)
        if ctype is not Var and not (ctype is Param and component.parent_component().mutable):
            raise ModelError(f"{where} sets {name}, which is neither a mutable Param nor a Var.")
        try:
            targets = _targets(component[tuple(index)] if index else component, given)
            settings |= {_reference(model, member): float(number) for member, number in targets}
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(f"{where} cannot set {name}: {error}") from None
    return settings


def _targets(component: Any, given: Any) -> Iterator[tuple[Any, Any]]:
    """Pair each member of the component with its value. `given` is a table by index, or one number for all."""
    entries = _entries(given)
    if entries is None:
        return ((member, given) for member in members(component))
    return ((component[index], number) for index, number in entries)


def _find(model: Any, name: Any, where: str) -> Any:
    component = name
    if isinstance(name, str):
        try:
            component = model.find_component(name)
        except (OSError, ValueError):
            component = None
    if component is None:
        raise ModelError(f"{where} names {name!r}, which the model does not have.")
    return component


def _reference(model: Any, component: Any) -> ComponentRef:
    return ComponentRef(
        component.getname(fully_qualified=True, relative_to=model), ComponentUID(component, context=model)
    )
