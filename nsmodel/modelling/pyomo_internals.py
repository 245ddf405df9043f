"""All access to Pyomo's private attributes. If a new version of Pyomo breaks something, look here first.

There are three reasons to bypass Pyomo's public interface. It does not expose some things, such as the two sides of a
`Complementarity`. A new kind of component must set protected attributes. And reading its properties once for each
variable would take most of the time of a repeated solve.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar

from pyomo.core import Reals, Var
from pyomo.core.base.component import ActiveComponentData
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.global_set import UnindexedComponent_index
from pyomo.core.base.indexed_component import ActiveIndexedComponent, UnindexedComponent_set
from pyomo.core.base.initializer import Initializer
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver

from nsmodel.core.errors import ModelError

# Bulk access to variables and parameters


def stored_values(components: Iterable[Any]) -> list[Any]:
    """Return the raw values of variables or mutable parameters. A missing value is None or a placeholder of Pyomo's."""
    return [component._value for component in components]


def restore_values(parameters: Iterable[Any], stored: Iterable[Any]) -> None:
    """Restore values from `stored_values`. Unlike `set_value`, this can reset a parameter to having no value."""
    for parameter, held in zip(parameters, stored, strict=True):
        parameter._value = held


def stored_bounds(variables: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Return the lower and upper bounds as declared (numbers, expressions or None), ignoring the domains."""
    return [variable._lb for variable in variables], [variable._ub for variable in variables]


def domains(variables: Iterable[Any]) -> list[Any]:
    """Return each variable's domain."""
    return [variable._domain for variable in variables]


def fixed_flags(variables: Iterable[Any]) -> list[bool]:
    """Return, for each variable, whether it is fixed."""
    return [variable._fixed for variable in variables]


class LooseVariable(VarData):
    """A real variable that belongs to no model. A subclass provides its name by overriding `getname`."""

    def __init__(self) -> None:
        super().__init__()
        self._domain = Reals

    def is_indexed(self) -> bool:
        return False


# Components


def active_members(component: Any) -> list[Any]:
    """Return the active members of a component, in the order of their creation."""
    stored = component._data.values() if isinstance(component._data, dict) else component.values()
    return [member for member in stored if getattr(member, "_active", True)]


def blocks_with_components(blocks: Iterable[Any]) -> list[Any]:
    """Drop the empty blocks. Each member of a `Complementarity` is a block, and nearly all of those are empty."""
    return [block for block in blocks if block._decl_order]


def sides_of(pairs: Iterable[Any]) -> list[tuple[Any, Any] | None]:
    """Return the two arguments of `complements` for each `Complementarity` member, or None where it has none."""
    return [getattr(pair, "_args", None) for pair in pairs]


def is_marked_complementary(constraint: Any) -> bool:
    """Return whether `mpec.nl` or `mpec.standard_form` marked this constraint as part of a pair, for the NL writer."""
    return hasattr(constraint, "_complementarity") or hasattr(constraint, "_complementarity_type")


# Expressions


def apply_operation(node: Any, arguments: Sequence[Any]) -> Any:
    """Return the value of an expression node, given the values of its arguments."""
    return node._apply_operation(arguments)


def called_function(call: Any) -> Any:
    """Return the `ExternalFunction` that an expression node calls."""
    return call._fcn


def lacks_gradient(function: Any) -> bool:
    """Return whether an `ExternalFunction` is a Python callback without a gradient. Compiled libraries have one."""
    return getattr(function, "_fgh", None) is None and getattr(function, "_grad", True) is None


class LooseExpression(NamedExpressionData):
    """A named expression that belongs to no model. It is cloned and pickled with the object that refers to it."""

    __slots__ = ("_arg",)

    def __init__(self, body: Any) -> None:
        self._arg = body

    def __call__(self, exception: bool = True) -> Any:
        return value(self.args[0], exception=bool(exception))

    def __str__(self) -> str:
        return self.text(str(self.args[0]))

    def getname(self, *arguments: Any, **keywords: Any) -> str:
        return str(self)

    def create_node_with_local_data(self, values: Sequence[Any], classtype: Any = None) -> Any:
        return LooseExpression(values[0])

    def text(self, body: str) -> str:
        """Return the printed form of the expression, given that of its body."""
        return body

    def _to_string(self, values: Sequence[str], verbose: bool, smap: Any) -> str:
        return self.text(values[0])


# Solvers


def parse_options_string(text: str) -> dict[str, Any]:
    """Parse `name=value name=value` as Pyomo's own solvers do."""
    return OptSolver._options_string_to_dict(text)


def attach_symbol_map(results: Any) -> Any:
    """Attach an empty symbol map to `SolverResults` and return it. `load_from` uses it to find components by name."""
    results._smap, results._smap_id = SymbolMap(), None
    return results._smap


# Base classes for new kinds of component


class RuleData(ActiveComponentData):
    """One member of a `RuleComponent`. `declared` holds the rule's result, as validated by `_checked`."""

    __slots__ = ("declared",)

    def __init__(self, component: Any = None) -> None:
        ActiveComponentData.__init__(self, component)
        self.declared: Any = None

    def set_value(self, given: Any) -> None:
        """Replace the declaration.

        Args:
            given: A declaration, as the component's rule would return it.

        Raises:
            ModelError: If the declaration is invalid. The previous one is then kept.
        """
        try:
            self.declared = self._checked(given)
        except ModelError as error:
            raise ModelError(f"In {self.name}: {error}.") from None

    def _checked(self, given: Any) -> Any:
        """Return the declaration in its stored form, or raise ModelError if it is invalid."""
        raise NotImplementedError

    def _cells(self) -> list[Any]:
        """Return the cells of the member's row in `pprint`."""
        raise NotImplementedError


class _Kinds:
    """A mixin that records a component's scalar and indexed subclasses, and picks one of them on construction."""

    _kind: ClassVar[type]
    _columns: ClassVar[tuple[str, ...]]
    _class_if_scalar: ClassVar[dict[bool, type]]
    _ComponentDataClass: ClassVar[type]
    _constructed: bool

    def __init_subclass__(cls, member: type | None = None, columns: tuple[str, ...] = ()) -> None:
        super().__init_subclass__()
        if member is not None:
            cls._kind, cls._ComponentDataClass, cls._columns, cls._class_if_scalar = cls, member, columns, {}
        elif hasattr(cls, "_kind"):
            cls._class_if_scalar.setdefault(issubclass(cls, cls._ComponentDataClass), cls)

    def __new__(cls, *indices: Any, **keywords: Any) -> Any:
        # Copying and unpickling also call this without indices, so an indexed component needs a class of its own.
        is_scalar = not indices or (len(indices) == 1 and indices[0] is UnindexedComponent_set)
        return object.__new__(cls._class_if_scalar[is_scalar] if cls is cls._kind else cls)


class RuleComponent(_Kinds, ActiveIndexedComponent):
    """A component that is built from `expr=` or, index by index, from `rule=`.

    Each kind of component consists of three classes, as in Pyomo itself:

        class Kind(RuleComponent, member=KindData, columns=("Title", ...))
        class ScalarKind(ScalarMixin, KindData, Kind)
        class IndexedKind(Kind)

    Calling `Kind(...)` returns an instance of one of the last two.
    """

    def __init__(self, *indices: Any, rule: Any = None, expr: Any = None, **keywords: Any) -> None:
        if rule is not None and expr is not None:
            raise ModelError("Give either rule= or expr=, not both.")
        self._rule = Initializer(expr if rule is None else rule, treat_sequences_as_mappings=False)
        ActiveIndexedComponent.__init__(self, *indices, ctype=self._kind, **keywords)

    def construct(self, data: Any = None) -> None:
        """Run the rule. Pyomo calls this when the component is added to a concrete model."""
        if self._constructed:
            return
        self._constructed = True
        for index_set in self._anonymous_sets or ():
            index_set.construct()
        if self._rule is not None:
            for index in self._rule.indices() if self._rule.contains_indices() else self.index_set():
                self._setitem_when_not_present(index, self._rule(self.parent_block(), index))

    def _pprint(self) -> Any:
        header = [
            ("Size", len(self)),
            ("Index", self._index_set if self.is_indexed() else None),
            ("Active", self.active),
        ]
        return header, self.items, (*self._columns, "Active"), lambda _, member: [*member._cells(), member.active]


class ScalarMixin:
    """A mixin for a `RuleComponent` without indices, which is its own single member."""

    def __init__(self: Any, *indices: Any, **keywords: Any) -> None:
        RuleData.__init__(self, self)
        RuleComponent.__init__(self, *indices, **keywords)
        self._index = UnindexedComponent_index

    def set_value(self: Any, given: Any) -> None:
        """Replace the declaration, as `RuleData.set_value` does, and record the component as its own member."""
        RuleData.set_value(self, given)
        self._data[None] = self


class RuleVariable(_Kinds, Var):
    """A `Var` whose members each carry a declaration. A rule returns the declaration, or skips the member.

    Each kind consists of three classes, as for `RuleComponent`, with `ScalarVariableMixin` in the scalar class. The
    member class must define `_prepare`, which initialises its own slots, and `_cells`. All members are created before
    the rule first runs, so that one member's declaration can refer to another member.
    """

    def __init__(self, *indices: Any, rule: Any, **keywords: Any) -> None:
        self._member_rule = Initializer(rule, treat_sequences_as_mappings=False)
        self._is_complete = False
        Var.__init__(self, *indices, **keywords)

    def construct(self, data: Any = None) -> None:
        """Create the variables and run the rule. Pyomo calls this when the component is added to a concrete model."""
        if self._constructed:
            return
        Var.construct(self, data)
        self._is_complete = True
        for member in self._data.values():
            member._prepare()
        rule = self._member_rule
        for index, member in [] if rule is None else list(self._data.items()):
            is_left_out = rule.contains_indices() and index not in rule.indices()
            if is_left_out or not self._declare_member(member, partial(rule, self.parent_block(), index)):
                del self[index]

    def _declare_member(self, member: Any, run_rule: Callable[[], Any]) -> bool:
        """Run the rule and store its result in the member. Return False if the rule returned `Skip`."""
        raise NotImplementedError

    def _getitem_when_not_present(self, index: Any) -> Any:
        if self._is_complete:
            raise KeyError(f"{self.name} has no member {index!r}: it was skipped, or its index was added later")
        return Var._getitem_when_not_present(self, index)

    def _pprint(self) -> Any:
        header, items, columns, cells = Var._pprint(self)
        return header, items, (*columns, *self._columns), lambda index, each: [*cells(index, each), *each._cells()]


class ScalarVariableMixin:
    """A mixin for a `RuleVariable` without indices, which is its own single member."""

    def __init__(self: Any, *indices: Any, **keywords: Any) -> None:
        VarData.__init__(self, self)
        self._prepare()  # An abstract model is copied before it is constructed, so the slots must exist already.
        self._kind.__init__(self, *indices, **keywords)
        self._index = UnindexedComponent_index
