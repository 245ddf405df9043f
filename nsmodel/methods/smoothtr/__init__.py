"""The smoothing trust-region method of Wang, Ma and Li (2011), for mixed complementarity problems.

The problem is written as Φ(x) = 0 with the p-norm Fischer-Burmeister function, and Φ is smoothed to Φ_μ. Each iteration
takes one trust-region step for ½‖Φ_μ‖², backtracks along it if it fails, and lowers μ as ‖Φ‖ falls. For a continuously
differentiable F, every accumulation point is stationary for ½‖Φ‖²; convergence is superlinear to one at which the
generalized Jacobians are nonsingular, and quadratic if F' is Lipschitz.

`paper` is that method as printed. `strategy` is the default: the same step with safeguards, and restarts.
"""

from nsmodel.methods import Method, Steps
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.methods.smoothtr import paper, strategy
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.problems.mcp import MCP


def iterate(problem: MCP, options: SmoothTROptions, supervisor: Supervisor | None = None) -> Steps:
    if supervisor is None:
        return paper.iterate(problem, options)
    return strategy.iterate(problem, options, supervisor)


METHOD = Method(
    iterate, SmoothTROptions, lambda problem: isinstance(problem, MCP), lambda options: options.strategy != "paper"
)
