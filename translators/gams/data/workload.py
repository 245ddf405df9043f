"""Finds the nested sums of a GAMS statement for the estimate of work, which refuses too many before they start."""

import math
from collections.abc import Callable
from contextlib import suppress

from nsmodel.core.errors import ReadError
from nsmodel.translators.algebra.work import LimitExceeded, WorkEstimate, too_many_steps
from nsmodel.translators.text import limits

from . import tree
from .domains import Combinations
from .evaluation import Evaluator
from .symbols import Key, Symbols
from .values import DOMAIN_ERRORS


class Workload:
    """The work of evaluating an expression over a domain.

    The loops are sampled, because finding the combinations of a sparse sum takes the same join as evaluating it.
    """

    def __init__(
        self,
        symbols: Symbols,
        domain: tree.Domain,
        expression: tree.Expression,
        nonzero: tree.Expression | None,
        is_sparse: Callable[[tree.Reference], bool],
    ) -> None:
        """`nonzero` and `is_sparse` must be the arguments that the statement passes to `Evaluator.visits`."""
        self._symbols, self._is_sparse = symbols, is_sparse
        self._domain, self._expression, self._nonzero = domain, expression, nonzero
        reductions = [node for node in tree.descendants(expression) if isinstance(node, tree.Reduction)]
        domains = [domain, *(each.domain for each in reductions)] if reductions else []
        self._sets = [entry.symbol.records().data for each in domains for entry in each.sets]

    def check(self) -> None:
        """Raise a ReadError if, with the current data, the estimate exceeds the limit on index combinations."""
        if not self._sets or math.prod([len(members) or 1 for members in self._sets]) <= limits.STATEMENT_STEPS:
            return
        try:
            _StepCounter(self._symbols, self._is_sparse).loop(self._domain, self._expression, self._nonzero)
        except LimitExceeded:
            raise too_many_steps(self._domain.at) from None
        except ReadError:
            raise
        except DOMAIN_ERRORS:  # The statement reports this error when it runs.
            return


class _StepCounter:
    def __init__(self, symbols: Symbols, is_sparse: Callable[[tree.Reference], bool]) -> None:
        self._slots, self._is_sparse = symbols.slots, is_sparse
        self._evaluator, self._estimate = Evaluator(symbols), WorkEstimate(limits.STATEMENT_STEPS)

    def loop(self, domain: tree.Domain, body: tree.Expression, nonzero: tree.Expression | None) -> float:
        """Return the steps of evaluating the body at each combination of the domain."""
        rows = Combinations(domain, self._slots, nonzero, self._is_sparse)() if domain.sets else [()]
        if not _has_reduction(body):
            return self._estimate.uniform_loop(len(rows), lambda: 0)
        guarded = body if domain.condition is None else tree.Conditional(body, domain.condition)

        def count_pass(row: Key) -> float:
            for slot, label in zip(domain.sizes, row, strict=True):
                self._slots[slot] = label
            return self._steps(guarded)

        return self._estimate.sampled_loop(rows, count_pass)

    def _steps(self, node: tree.Expression) -> float:
        """Return the steps of one evaluation of the node, leaving out the operands that GAMS may skip."""
        match node:
            case tree.Reduction(name, domain, body, depends_on):
                steps = self.loop(domain, body, body if name in ("sum", "sor") else None)
                return steps if depends_on is None else 0  # Otherwise its value is cached for later passes.
            case tree.Conditional(value, condition):
                return self._steps(value) if self._is_nonzero(condition) else 0
            case tree.Product(factors):
                steps = 0
                for _, factor in factors:
                    steps += self._steps(factor)
                    if not self._is_nonzero(factor):
                        break
                return steps
            case tree.Call("ifthen" | "all" | "bool_and" | "bool_or", [first, *_]):
                return self._steps(first)
        return sum(map(self._steps, tree.operands(node)))

    def _is_nonzero(self, node: tree.Expression) -> bool:
        """Return whether the node has a variable or a nonzero value. A node with a sum is not evaluated: False."""
        if _has_reduction(node):
            return False
        with suppress(*DOMAIN_ERRORS):
            return any(map(tree.is_variable, tree.descendants(node))) or bool(self._evaluator.compile(node)())
        return False


def _has_reduction(node: tree.Expression) -> bool:
    return any(isinstance(each, tree.Reduction) for each in tree.descendants(node))
