"""The traits of a problem, the order of stages that they give, and their line in the log."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import nsmodel
from nsmodel import LCP, MCP, NLP
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.schedule import stages_for
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.traits import find_traits
from support.solving import rescaled

SIZE = 400  # This is enough bounds to count as many.


def traits_of(problem):
    with np.errstate(all="ignore"):
        return find_traits(problem, Iterate(problem.x0, problem.function(problem.x0)), Linearizer(problem))


def stage_names(problem):
    return [stage.name for stage in stages_for(traits_of(problem))]


def ring(forward, power=2, balanced=SIZE - 1):
    """Each row links a variable to its two neighbours, and the first `balanced` rows are zero at the start."""
    shift = sparse.eye_array(SIZE, k=1) + sparse.eye_array(SIZE, k=1 - SIZE)
    links = sparse.csr_array(forward * shift + (1 - forward) * shift.T)
    load = 0.1 * (np.arange(SIZE) >= balanced)
    return MCP(
        lambda x: x**power - links @ x - load,
        lambda x: sparse.diags_array(power * x ** (power - 1)) - links,
        x0=np.ones(SIZE),
    )


@pytest.mark.parametrize("spread", [0, 3, 12])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("forward", "is_calibrated"), [(0.5, False), (0.75, True)])
def test_a_calibrated_start_is_told_from_a_gradient_in_any_units(forward, is_calibrated, unit, spread):
    rows, columns = 10 ** np.random.default_rng(0).uniform(-spread, spread, (2, SIZE))
    assert traits_of(rescaled(ring(forward), unit * rows, columns)).has_calibrated_start == is_calibrated


@pytest.mark.parametrize(("power", "balanced", "is_calibrated"), [(2, 40, True), (1, 40, False), (2, 2, False)])
def test_after_a_wide_shock_only_balanced_nonlinear_rows_show_calibration(power, balanced, is_calibrated):
    assert traits_of(ring(0.75, power, balanced)).has_calibrated_start == is_calibrated


def test_with_many_bounds_the_start_decides_which_stage_goes_first():
    assert stage_names(LCP(sparse.eye_array(SIZE), -np.ones(SIZE)))[:2] == ["interior", "trust region"]
    assert stage_names(ring(0.5))[:3] == ["trust region", "interior", "trust region"]
    assert stage_names(ring(0.75))[:3] == ["trust region", "trust region", "interior"]


@pytest.mark.parametrize(("curvature", "first"), [(1, "trust region"), (-1, "downhill")])
def test_a_nonconvex_program_begins_downhill(curvature, first):
    names = stage_names(NLP(lambda x: curvature * x @ x, lower=-1, upper=1, x0=[0.5, 0.5]))
    assert names[0] == first and names.count("downhill") == 1


def test_a_declared_economy_needs_no_test_of_its_start():
    m = pyo.ConcreteModel()
    m.good = nsmodel.Commodity(range(SIZE))
    goods = dict.fromkeys(m.good.values(), 1)
    m.household = nsmodel.Consumer(owns=goods, wants=nsmodel.ces(2, goods))
    traits = traits_of(nsmodel.translate(m))
    assert traits.is_economy and not traits.has_calibrated_start
    assert stages_for(traits)[:3] == stages_for(traits_of(ring(0.75)))[:3]


@pytest.mark.parametrize(
    ("problem", "line"),
    [
        (MCP(lambda x: x - 1, x0=[0]), "traits: none"),
        (LCP([[1]], [-1], x0=[3]), "traits: affine, nonzero start, interior start"),
        (NLP(lambda x: -x @ x, lower=0, upper=1, x0=[0.5]), "traits: objectives, nonconvex, nonzero start"),
    ],
)
def test_the_log_shows_the_traits_once(problem, line, capsys):
    nsmodel.solve(problem, verbose=True)
    (shown,) = [text.strip() for text in capsys.readouterr().out.splitlines() if "traits" in text]
    assert shown.startswith(line)
