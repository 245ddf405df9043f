"""Plot a run's residual against the iteration."""

from itertools import groupby
from typing import Any

from nsmodel.core.errors import optional_module


def plot_convergence(result: Any, ax: Any = None) -> Any:
    """Draw the residuals of a run, with a colour for each stage.

    Args:
        result: A `Result`, or what `SolverFactory(...).solve` returned.
        ax: Matplotlib Axes to draw on. By default, a new figure is created.

    Returns:
        The Axes.

    Raises:
        NsmodelError: If the `plot` extra is not installed.
    """
    result = vars(result).get("result", result)
    if ax is None:
        ax = optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    residuals = [record.residual for record in result.history]
    floor = min([1e-16, *(residual for residual in residuals if residual > 0)])  # A log scale cannot show zero.
    colours: dict[str, Any] = {}
    for stage, run in groupby(result.history[1:] or result.history, lambda record: record.stage):
        iterations = [record.iteration for record in run]
        iterations = [0, *iterations] if iterations[0] == 1 else iterations
        heights = [max(residuals[iteration], floor) for iteration in iterations]
        label = None if stage in colours else stage
        (line,) = ax.semilogy(iterations, heights, marker=".", label=label, color=colours.get(stage))
        colours[stage] = line.get_color()
    ax.set(xlabel="iteration", ylabel="residual", title=f"{result.method}: {result.status}")
    ax.locator_params(axis="x", integer=True)
    if colours:
        ax.legend(title="stage")
    return ax
