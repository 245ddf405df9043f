"""The checks that every translated model gets in addition to the test of its rows."""

from collections.abc import Iterator

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.finding import Finding
from nsmodel.numeraire.incomes import broken_budgets, income_notes
from nsmodel.numeraire.walras import REJECTED
from nsmodel.problems.mcp import MCP
from nsmodel.translators.pyomo_model.checks.dropped_rows import check_dropped_rows, with_dropped_rows
from nsmodel.translators.pyomo_model.checks.equalities import ADVICE, equalities_with_limits, equality_hypotheses
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.read.rewritten import SIMPLE_NONLINEAR, explanation
from nsmodel.verdict.convergence.inequalities import violated_inequalities
from nsmodel.verdict.model_checks import Hypothesis, ModelChecks


class CheckedModel(ModelMCP, ModelChecks):
    """The problem of a model, with the checks that depend on how the model was written."""

    _last_walras_check: tuple[Vector, float, Finding | None] | None = None

    def violations(self, x: Vector, value: Vector, tol: float) -> list[str]:
        walras = self._walras_finding(x, value, tol)
        return [
            *self._violated_rows(x, value, tol),
            *self._violated_requirements(x, tol),
            *broken_budgets(self.incomes, x, value, tol),
            *([walras.message] if walras and walras.kind == REJECTED else []),
        ]

    def notes(self, x: Vector, value: Vector, tol: float) -> list[Finding]:
        incomes = [Finding("income", sentence, False) for sentence in income_notes(self.incomes, x, value, tol)]
        return incomes + self._walras_notes(x, value, tol)

    def findings(self, x: Vector, value: Vector, tol: float) -> list[Finding]:
        if self.residual(x) <= tol:
            return self._walras_notes(x, value, tol)
        relaxed = self.translation.system.relaxed[:1]
        return [Finding("transformed", explanation(pairs, SIMPLE_NONLINEAR), False) for pairs in relaxed]

    def with_fixed_variables(self) -> MCP | None:
        return with_dropped_rows(self)

    def hypotheses(self, x: Vector, value: Vector, tol: float) -> Iterator[Hypothesis]:
        if self.residual(x) > tol:
            yield from equality_hypotheses(self, value, tol)

    def _walras_notes(self, x: Vector, value: Vector, tol: float) -> list[Finding]:
        walras = self._walras_finding(x, value, tol)
        return [walras] if walras and walras.kind != REJECTED else []

    def _walras_finding(self, x: Vector, value: Vector, tol: float) -> Finding | None:
        """Check the dropped rows. The result is cached, because a solution is first accepted and then annotated."""
        last = self._last_walras_check
        if last is None or last[1] != tol or not np.array_equal(last[0], x):
            last = self._last_walras_check = x.copy(), tol, check_dropped_rows(self, x, value, tol)
        return last[2]

    def _violated_rows(self, x: Vector, value: Vector, tol: float) -> list[str]:
        """Describe the rows that were written as inequalities and have the wrong sign, which a bound can allow."""
        signs = self.translation.inequality_signs
        slacks = signs * value
        if not (slacks < 0).any():
            return []
        is_violated = violated_inequalities(self, lambda point: signs * self.function(point), x, tol)
        return [
            f"the inequality of {self.row_name(row)} fails by {-slacks[row]:.3g} with {self.variable_name(row)} held"
            f" at its bound {x[row]:.6g}"
            for row in np.flatnonzero(is_violated).tolist()
        ]

    def _violated_requirements(self, x: Vector, tol: float) -> list[str]:
        """Describe the inequalities that are only checked, and that fail at x."""
        slacks, phrases = self.requirement_slacks(x), []
        rows = np.flatnonzero(violated_inequalities(self, self.requirement_slacks, x, tol, self.requirement_terms(x)))
        equalities = equalities_with_limits(self.translation) if rows.size else set()
        for row in rows:
            owner = self.translation.requirements.owners[row]
            outcome = "is undefined" if np.isnan(slacks[row]) else f"fails by {-slacks[row]:.3g}"
            if id(owner) in equalities:
                outcome = f"{outcome} (its equality drives its variable past a limit; {ADVICE})"
                equalities = set()  # The advice is long, so it is given once.
            phrases.append(f"{owner.name} {outcome}")
        return phrases
