"""The values of sets. Members are tuples. Ranges and products are enumerated only when that is needed."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, product

from nsmodel.translators.ampl.data.values import InvalidValue, Key, as_member
from nsmodel.translators.text import limits

_BATCH = 10_000
"""The number of members added between checks of the size, so that a set is refused before it fills the memory."""


def check_size(size: float) -> None:
    """Raise `InvalidValue` if a set of this size is too large to iterate over."""
    if size == math.inf:
        raise InvalidValue("An infinite set can be tested with 'in', but not iterated over.")
    if size > limits.SET_SIZE:
        raise InvalidValue(f"This set has more members or index combinations than the limit of {limits.SET_SIZE:,}.")


class Members:
    """A set. Every kind supports `in`, and a finite one supports iteration."""

    size: float = math.inf
    ordered = circular = False

    def __contains__(self, key: Key) -> bool:
        raise NotImplementedError

    def _keys(self) -> Iterator[Key]:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Key]:
        check_size(self.size)
        return self._keys()

    def place(self, key: Key) -> int | None:
        """Return the position of a member, counted from 0, or None if it is not in the set."""
        return self._listed.place(key)

    def member(self, place: int) -> Key:
        return self._listed.member(place)

    def grew_from(self, other: "Members") -> bool:
        """Return True if this set is known to contain the other. The test takes constant time, so it can miss."""
        return other is self

    def since(self, earlier: "Members") -> Iterable[Key]:
        """Return the members that may be new, given that this set grew from the earlier one."""
        return () if earlier is self else self

    @cached_property
    def _listed(self) -> "Listed":
        return Listed(self)

    @cached_property
    def _slices(self) -> dict[tuple[int, ...], dict[Key, list[Key]]]:
        return {}

    def slice(self, places: tuple[int, ...], slice_values: Key) -> Sequence[Key]:
        """Return the members that have the values `slice_values` at the positions `places`, without those positions."""
        if places not in self._slices:
            index: dict[Key, list[Key]] = {}
            for key in self:
                rest = tuple([part for place, part in enumerate(key) if place not in places])
                index.setdefault(tuple([key[place] for place in places]), []).append(rest)
            self._slices[places] = index
        return self._slices[places].get(slice_values, ())


class Listed(Members):
    """A set whose members are stored, in the order of their first appearance.

    Scripts build sets by `let S := S union {k}` in a loop, which would take quadratic time if each union were a copy.
    So a union shares the storage of an operand, and adds to one of its ends. Members are never changed or removed, and
    each set sees only its own range of positions.
    """

    def __init__(self, keys: Iterable[Key], ordered: bool = False) -> None:
        members: dict[Key, None] = {}
        pending = iter(keys)
        while batch := dict.fromkeys(islice(pending, _BATCH)):
            members |= batch
            check_size(len(members))
        self._back = list(members)
        """The members at the positions 0, 1, 2 and so on."""
        self._front: list[Key] = []
        """The members at the positions -1, -2 and so on."""
        self._positions = {key: position for position, key in enumerate(members)}
        self._start, self._stop = 0, len(members)
        self.size, self.ordered = len(members), ordered

    def __contains__(self, key: Key) -> bool:
        return self._start <= self._positions.get(key, self._stop) < self._stop

    def _keys(self) -> Iterator[Key]:
        back = islice(self._back, self._stop)
        return chain(reversed(self._front[: -self._start]), back) if self._start else back

    def place(self, key: Key) -> int | None:
        return self._positions[key] - self._start if key in self else None

    def member(self, place: int) -> Key:
        position = self._start + place
        return self._back[position] if position >= 0 else self._front[-1 - position]

    def grew_from(self, other: Members) -> bool:
        if not isinstance(other, Listed) or other._positions is not self._positions:
            return False
        return self._start <= other._start and other._stop <= self._stop

    def since(self, earlier: Members) -> Iterable[Key]:
        assert isinstance(earlier, Listed)
        return [*self._front[-earlier._start : -self._start], *self._back[earlier._stop : self._stop]]

    def between(self, before: list[Key], after: Iterable[Key]) -> "Listed":
        """Return the union of `before`, this set and `after`, in that order. `before` must have no repeats."""
        if any(key in self._positions for key in before) or (before and len(self._front) != -self._start):
            return Listed(chain(before, self, after))
        union = Listed(())
        union._front, union._back, union._positions = self._front, self._back, self._positions
        union._start, union._stop = self._start, self._stop
        for key in reversed(before):
            union._start -= 1
            self._positions[key] = union._start
            self._front.append(key)
        rest = iter(after)
        for key in rest:
            if key in union:
                continue
            if union._stop == len(self._back) and key not in self._positions:
                self._positions[key] = union._stop
                self._back.append(key)
            elif self._positions.get(key) != union._stop:
                # Another union has already extended this end of the storage with other members.
                return Listed(chain(union._keys(), [key], rest))
            union._stop += 1
            check_size(union._stop - union._start)
        union.size = union._stop - union._start
        check_size(union.size)
        return union


class Progression(Members):
    """The range `first .. last by step`."""

    ordered = True

    def __init__(self, first: float, last: float, step: float) -> None:
        if step == 0 or not math.isfinite(first + step):
            raise InvalidValue("A range needs a finite start and a finite step other than 0.")
        steps = max((last - first) / step, -1)
        self.size = math.floor(steps) + 1 if steps < math.inf else math.inf
        self._first, self._step = as_member(first), as_member(step)

    def __contains__(self, key: Key) -> bool:
        (number,) = key
        if number.__class__ is str or not math.isfinite(steps := (number - self._first) / self._step):
            return False
        place = round(steps)
        return 0 <= place < self.size and self._first + place * self._step == number

    def _keys(self) -> Iterator[Key]:
        first, step, size = self._first, self._step, int(self.size)
        if first.__class__ is step.__class__ is int:
            return zip(range(first, first + size * step, step))
        return ((as_member(first + place * step),) for place in range(size))


class Product(Members):
    """The Cartesian product `A cross B cross ...`."""

    def __init__(self, factors: list[tuple[Members, int]]) -> None:
        """Each factor comes with its dimension."""
        self._factors = factors
        sizes = [float(factor.size) for factor, _ in factors]
        self.size = math.prod(sizes) if all(sizes) else 0
        self.ordered = all(factor.ordered for factor, _ in factors)

    def __contains__(self, key: Key) -> bool:
        start = 0
        for factor, dimension in self._factors:
            if key[start : start + dimension] not in factor:
                return False
            start += dimension
        return True

    def grew_from(self, other: Members) -> bool:
        if not isinstance(other, Product) or len(other._factors) != len(self._factors):
            return False
        return all(new.grew_from(old) for (new, _), (old, _) in zip(self._factors, other._factors, strict=True))

    def _keys(self) -> Iterator[Key]:
        parts = product(*(factor for factor, _ in self._factors)) if self.size else ()
        return (tuple(chain(*part)) for part in parts)


class Infinite(Members):
    """A set that is known only by its membership test."""

    def __init__(self, holds: Callable[[Key], bool]) -> None:
        self._holds = holds

    def __contains__(self, key: Key) -> bool:
        return self._holds(key)


def interval(lower: float, upper: float, has_lower: bool, has_upper: bool, whole: bool) -> Infinite:
    """Return an interval. `has_lower` and `has_upper` include the ends, and `whole` restricts it to integers."""

    def holds(key: Key) -> bool:
        (number,) = key
        if isinstance(number, str) or (whole and not float(number).is_integer()):
            return False
        return lower < number < upper or (has_lower and number == lower) or (has_upper and number == upper)

    return Infinite(holds)


def combine(operator: str, operands: Sequence[Members]) -> Members:
    """Return the `union`, `inter`, `diff` or `symdiff` of the operands, from left to right."""
    first, *others = operands
    tests: dict[str, Callable[[Key], bool]] = {
        "union": lambda key: any(key in each for each in operands),
        "inter": lambda key: all(key in each for each in operands),
        "diff": lambda key: key in first and not any(key in each for each in others),
        "symdiff": lambda key: sum(key in each for each in operands) % 2 == 1,
    }
    candidates = list(operands) if operator in ("union", "symdiff") else [first]
    if operator == "inter" and first.size > limits.SET_SIZE:
        candidates = [min(operands, key=lambda each: each.size)]
    if any(each.size == math.inf for each in candidates):
        return Infinite(tests[operator])
    if operator == "union":
        return _union(operands)
    return Listed(filter(tests[operator], chain(*candidates)), first.ordered and operator != "symdiff")


def _union(operands: Sequence[Members]) -> Listed:
    """Return the union, which extends the storage of the largest stored operand instead of copying it."""
    place = max(range(len(operands)), key=lambda each: operands[each].size * isinstance(operands[each], Listed))
    largest = operands[place]
    if not isinstance(largest, Listed):
        return Listed(chain(*operands))
    return largest.between(list(Listed(chain(*operands[:place]))), chain(*operands[place + 1 :]))


PREDEFINED = {
    "Reals": interval(-math.inf, math.inf, True, True, False),
    "Integers": interval(-math.inf, math.inf, True, True, True),
    "ASCII": Infinite(lambda key: True),
    "Display": Infinite(lambda key: True),
}
