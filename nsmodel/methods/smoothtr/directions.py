"""The search directions of a `Descent`. Each minimises the linear model of ‖Φ_μ‖ in a trust region of some radius."""

import math
from dataclasses import dataclass
from typing import ClassVar

from nsmodel.methods.smoothtr.options import SmoothTROptions


@dataclass(frozen=True)
class Direction:
    initial_radius: float
    """The radius of the first step, as a limit on the root mean square of its scaled entries."""
    max_attempts: ClassVar[int] = 3
    """The number of radii that are tried in one iteration before the stage gives up."""

    def next_radius(self, options: SmoothTROptions, radius: float, ratio: float, distance: float) -> float:
        """Return the radius after a step of norm `distance` that achieved `ratio` times the predicted decrease."""
        return radius


@dataclass(frozen=True)
class Newton(Direction):
    """The Newton direction, which no radius restricts."""

    initial_radius: float = math.inf
    max_attempts: ClassVar[int] = 1


class TrustRegion(Direction):
    """Updates the radius by the paper's rule (3.2). After a poor step, the radius shrinks from that step's norm."""

    def next_radius(self, options: SmoothTROptions, radius: float, ratio: float, distance: float) -> float:
        return options.next_radius(radius if ratio >= options.accept_ratio else min(radius, distance), ratio)
