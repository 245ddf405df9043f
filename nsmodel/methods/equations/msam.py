"""The modified successive approximation method of Qi and Chen.

Whenever ‖H(x + d)‖ < c ‖H(x)‖, with 0 < c < 1/(1 + α), it takes the full step and a more accurate smoothing. Otherwise
it continues as `sam`. It converges under the same assumptions, and at least linearly once all steps are full.

Source:
    L. Qi and X. Chen, A globally convergent successive approximation method for severely nonsmooth equations, 1995,
    section 3.

Departures:
    The departures of `sam` apply here too. We chose the value of c.
"""

from dataclasses import dataclass

from nsmodel.core.errors import OptionError
from nsmodel.core.options import number
from nsmodel.methods import Method, Steps
from nsmodel.methods.equations import sam
from nsmodel.methods.equations.natural_map import is_mcp
from nsmodel.problems.mcp import MCP


@dataclass(frozen=True)
class MSAMOptions(sam.SAMOptions):
    contraction: float = number(0.5, below=1)  # c

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.contraction < (limit := 1 / (1 + self.alpha)):
            raise OptionError(
                f"Option 'contraction' must be below 1/(1 + alpha) = {limit:g}, not {self.contraction:g}."
            )


def iterate(problem: MCP, options: MSAMOptions) -> Steps:
    return sam.iterate(problem, options, options.contraction)


METHOD = Method(iterate, MSAMOptions, is_mcp, takes_jacobians=sam.takes_jacobians)
