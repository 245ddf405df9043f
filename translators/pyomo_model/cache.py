"""Cache a model's translation for its next solve, for as long as the model's structure stays the same.

Pyomo's expressions are immutable, except for named ones. So the structure is unchanged if the same components are
active, each holds the same expression object, and the same variables are fixed.
"""

from operator import is_
from typing import Any

import numpy as np

from nsmodel.modelling.pyomo_internals import fixed_flags, sides_of
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.read.components import Components
from nsmodel.translators.pyomo_model.read.sides import is_variable
from nsmodel.translators.pyomo_model.translation import Translation


def cached_translation(model: Any, components: Components) -> Translation | None:
    """Return the translation from the model's last solve, if the model's structure has not changed since."""
    entry = getattr(_cache_holder(model), "_nsmodel_translation", None)
    return entry.translation if entry is not None and entry.is_valid(components) else None


def cache_translation(model: Any, components: Components, translation: Translation) -> None:
    if (holder := _cache_holder(model)) is not None:
        holder._nsmodel_translation = _CacheEntry(translation, components) if translation.system.is_reusable else None


def _cache_holder(model: Any) -> Any:
    # `model.solutions` lives as long as the model, and extra attributes on it are left out of clones and pickles.
    return getattr(model.model(), "solutions", None)


def _structure(components: Components) -> list[list[Any]]:
    """Return the objects that must all be identical to those of the cached translation."""
    declarations = components.agents + components.inequalities
    return [
        components.pairs,
        sides_of(components.pairs),
        components.constraints,
        [constraint.expr for constraint in components.constraints],
        [part for objective in components.objectives for part in (objective, objective.expr, objective.sense)],
        components.economy.structure(),
        declarations,
        [declaration.declared for declaration in declarations],
    ]


class _CacheEntry:
    """A translation, with the state of the model that it depends on."""

    def __init__(self, translation: Translation, components: Components) -> None:
        self.translation = translation
        self._structure = _structure(components)
        system = translation.system
        row_sets = (translation, translation.requirements, translation.bounds.mutable_limits, translation.objective)
        self._named = [named for rows in row_sets for named in rows.named]
        self._data = [datum for rows in row_sets for datum in rows.data]
        self._was_finite = np.isfinite(model_values.data(self._data))
        self._fixed = [datum for datum in self._data if datum.is_variable_type()]
        self._fixed += [
            part for pair in system.dropped for part in (pair.variable, pair.lower, pair.upper) if is_variable(part)
        ]
        self._free = translation.variables + [each.partner for each in system.equations if each.partner is not None]

    def is_valid(self, components: Components) -> bool:
        """Return whether translating the model again would give the same translation."""
        for now, then in zip(_structure(components), self._structure, strict=True):
            if len(now) != len(then) or not all(map(is_, now, then)):
                return False
        return (
            all(named.expr is body for named, body in self._named)
            and all(fixed_flags(self._fixed))
            and not any(fixed_flags(self._free))
            # An inequality with an infinite limit is translated differently (see `read.sides.slack`).
            and not (np.isinf(model_values.data(self._data)) & self._was_finite).any()
            and self.translation.chain.still_applies()
        )
