"""Solve one model under many settings, here or on any `concurrent.futures` executor."""

import math
import pickle
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from contextlib import suppress
from typing import Any, NamedTuple

from pyomo.core import Param, Var
from pyomo.core.expr.numvalue import value

from nsmodel import methods
from nsmodel.analysis.packing import pack
from nsmodel.analysis.settings import Place, Settings, read_outputs, read_scenarios
from nsmodel.analysis.sweep_table import SweepTable
from nsmodel.core.errors import OptionError, listing
from nsmodel.core.options import Options
from nsmodel.core.result import Status
from nsmodel.driver import run
from nsmodel.modelling.pyomo_internals import restore_values, stored_values
from nsmodel.presolve import translate_by
from nsmodel.translators.pyomo_model.results import load_levels

MOST_TASKS = 256  # each task unpacks and translates the model once
BAR_WIDTH = 30


class _Study(NamedTuple):
    """What all the scenarios share."""

    outputs: list[Place]
    method: str
    options: Options
    follow: bool


class _Answer(NamedTuple):
    status: str
    message: str
    iterations: int = 0
    outputs: list[float] | None = None


def sweep(
    model: Any,
    scenarios: Any,
    outputs: Any = None,
    *,
    method: str = "smoothtr",
    options: Mapping[str, Any] | None = None,
    executor: Any = None,
    progress: bool = True,
    follow: bool = False,
) -> SweepTable:
    """Solve a copy of the model once for each scenario.

    Args:
        model: A Pyomo model, which is not changed.
        scenarios: A list of scenarios, a dictionary of them by label, a DataFrame with one in each row, or a Series
            that is named after the one component which it sets. A scenario maps names of mutable parameters, or of
            variables to be fixed, to values. An indexed component takes one number, or a dictionary, Series or
            DataFrame by index. An empty cell of a pandas object sets nothing.
        outputs: Variables, named expressions, objectives or parameters, or their names. By default, all variables.
        method: The method's name.
        options: Its options.
        executor: A `concurrent.futures` executor or a Dask `Client`. By default, scenarios are solved here in turn.
        progress: Whether to draw a progress bar on stderr.
        follow: Whether each scenario starts from the last solution found, and not from the model's present values.
            They are then solved in order, as one task.

    Returns:
        A row for each scenario: its label, settings, outputs, status, iterations and message. One that fails has NaN
        for its outputs, and so has an output that is undefined. After Ctrl-C, what was done is returned.

    Raises:
        ModelError: If a scenario or an output names something unsuitable. Nothing has been solved then.
        OptionError: If the method, an option or the executor is invalid.
    """
    labels, settings = read_scenarios(model, scenarios)
    study = _Study(read_outputs(model, outputs), method, methods.find(method).options.parse(options or {}), follow)
    answers = [_Answer("not_run", "The sweep was interrupted.")] * len(settings)
    finished = (
        enumerate(_solve_each(model.clone(), study, settings))
        if executor is None
        else _farm(model, study, settings, _as_executor(executor))
    )
    with suppress(KeyboardInterrupt):
        for done, (index, answer) in enumerate(finished, 1):
            answers[index] = answer
            if progress:
                bar = "#" * (BAR_WIDTH * done // len(settings))
                print(f"\r[{bar:<{BAR_WIDTH}}] {done}/{len(settings)} scenarios", end="", file=sys.stderr, flush=True)
            if answer.status == Status.INTERRUPTED:
                break
    if progress and settings:
        print(file=sys.stderr)
    return _table(model, labels, settings, study.outputs, answers)


def _solve_each(model: Any, study: _Study, settings: Sequence[Settings]) -> Iterator[_Answer]:
    """Each scenario is undone before the next, except that a path keeps the levels of its unknowns."""
    outputs = [place.on(model) for place in study.outputs]
    for scenario in settings:
        targets = [place.on(model) for place in scenario]
        parameters = [target for target in targets if target.ctype is Param]
        data = stored_values(parameters)
        variables = [(target, target.value, target.fixed) for target in targets if target.ctype is Var]
        try:
            for target, number in zip(targets, scenario.values(), strict=True):
                target.fix(number, skip_validation=True) if target.ctype is Var else target.set_value(number)
            answer = _solve(model, study, outputs)
        except Exception as error:  # whatever one scenario does, the others keep their results
            answer = _failure(error)
        restore_values(parameters, data)
        for variable, level, was_fixed in variables:
            variable.fixed = was_fixed
            if was_fixed or not (study.follow and answer.status == Status.SOLVED):
                variable.set_value(level, skip_validation=True)
        yield answer


def _solve(model: Any, study: _Study, outputs: list[Any]) -> _Answer:
    problem = translate_by(model, time.perf_counter() + study.options.time_limit)
    result = run(problem, study.method, study.options)
    if not result.success:
        return _Answer(str(result.status), result.message, result.iterations)
    solution = problem.solution_of(result)
    start = stored_values(solution.variables)
    load_levels(solution)
    levels = list(map(_level, outputs))
    if not study.follow:
        # Multipliers are forgotten too, so that a result does not depend on what was solved before it.
        restore_values(solution.variables, start)
    # A variable that no row holds may have no value, which is no news.
    undefined = [
        place.name
        for place, output, level in zip(study.outputs, outputs, levels, strict=True)
        if math.isnan(level) and output.ctype is not Var
    ]
    message = f"Undefined at the solution: {listing(undefined)}." if undefined else ""
    return _Answer(str(result.status), message, result.iterations, levels)


def _level(output: Any) -> float:
    """NaN if it has no real value."""
    try:
        level = value(output, exception=False)
        return math.nan if isinstance(level, complex) else float(level)
    except Exception:  # an external function can raise anything
        return math.nan


def _failure(error: Exception) -> _Answer:
    return _Answer("error", f"{type(error).__name__}: {error}")


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):
        # A Dask Client's own futures are not those of `concurrent.futures`.
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise OptionError(f"executor takes a concurrent.futures executor or a Dask Client, not {executor!r}.")
    return executor


def _task(packed: bytes, study: _Study, settings: Sequence[Settings]) -> list[_Answer]:
    return list(_solve_each(pickle.loads(packed), study, settings))


def _farm(model: Any, study: _Study, settings: list[Settings], executor: Any) -> Iterator[tuple[int, _Answer]]:
    """The scenarios' numbers and answers, as they come in."""
    packed, size = pack(model), max(1, math.ceil(len(settings) / (1 if study.follow else MOST_TASKS)))
    batches = [range(first, min(first + size, len(settings))) for first in range(0, len(settings), size)]
    futures = {executor.submit(_task, packed, study, settings[batch.start : batch.stop]): batch for batch in batches}
    try:
        for future in as_completed(futures):
            try:
                answers = future.result()
            except Exception as error:  # a worker died
                answers = [_failure(error)] * len(futures[future])
            yield from zip(futures[future], answers, strict=True)
    finally:
        for future in futures:
            future.cancel()


def _table(
    model: Any, labels: list[Any], settings: list[Settings], outputs: list[Place], answers: list[_Answer]
) -> SweepTable:
    swept, shown = dict.fromkeys(place for scenario in settings for place in scenario), set(outputs)
    inputs = [place for place in swept if place not in shown]
    # Where a scenario sets nothing, a parameter has the model's value, and a free variable has none.
    defaults = [_level(component) if component.is_fixed() else math.nan for component in (p.on(model) for p in inputs)]
    rows = []
    for label, scenario, answer in zip(labels, settings, answers, strict=True):
        cells = [*map(scenario.get, inputs, defaults), *(answer.outputs or [math.nan] * len(outputs))]
        rows.append((label, *cells, answer.status, answer.iterations, answer.message))
    names = [place.name for place in inputs + outputs]
    # A component that is called `status`, say, keeps its name, and our column gives way.
    first, *last = (f"_{own}" if own in names else own for own in ("scenario", "status", "iterations", "message"))
    return SweepTable((first, *names, *last), rows, tuple(place.name for place in swept), tuple(names[len(inputs) :]))
