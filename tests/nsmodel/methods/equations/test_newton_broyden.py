import numpy as np
import pytest
from scipy import sparse

import nsmodel
from nsmodel import GCP, Equations, models
from nsmodel.linalg.qr import UpdatedQR
from nsmodel.methods.equations import broyden
from support.solving import kojima_shindo, planted_mcp


def residuals(result):
    assert result.success
    return np.array([record.residual for record in result.history])


@pytest.mark.parametrize(
    ("method", "name", "first", "printed"),
    [
        ("newton", "josephy", 1, [3, 4, 4, 4, 3, 4, 4, 4]),
        ("broyden", "josephy", 1, [4, 5, 5, 6, 5, 6, 5, 7]),
        ("broyden", "kojima_shindo", 6, [4, 1, 5, 6, 5, 6, 4, 7]),
    ],
)
def test_iterations_of_suns_table(method, name, first, printed):
    results = [nsmodel.solve(nsmodel.translate(models.build(name, start=first + k)), method) for k in range(8)]
    assert [result.success and result.iterations for result in results] == printed


@pytest.mark.parametrize("line_search", [False, True])
def test_newton_converges_quadratically_to_a_degenerate_solution(line_search):
    result = nsmodel.solve(kojima_shindo([1, 0.2, 0.5, 1]), "newton", tol=1e-13, line_search=line_search)
    errors = residuals(result)
    assert result.x == pytest.approx([1.5**0.5, 0, 0, 0.5])
    assert (errors[-3:] <= errors[-4:-1] ** 2 + 1e-14).all()
    assert [record.step for record in result.history[-3:]] == [1, 1, 1]


def test_the_line_search_enlarges_newtons_region_of_convergence():
    problem = Equations(np.arctan, lambda x: np.diag(1 / (1 + x**2)), x0=[3])
    assert not nsmodel.solve(problem, "newton").success
    assert (np.diff(residuals(nsmodel.solve(problem, "newton", line_search=True))) < 0).all()


@pytest.mark.parametrize("initial", ["jacobian", "differences"])
def test_broyden_converges_superlinearly_to_a_degenerate_solution(initial):
    errors = residuals(nsmodel.solve(kojima_shindo([0.85, 0.2, 0.5, 1]), "broyden", tol=1e-13, initial=initial))
    ratios = errors[1:] / errors[:-1]
    assert ratios[-3] > ratios[-2] > ratios[-1] and ratios[-1] < 0.005


@pytest.mark.parametrize(("initial", "jacobians"), [("jacobian", 1), ("differences", 0), ("identity", 0)])
def test_broyden_needs_one_starting_matrix_at_most(initial, jacobians):
    asked = []

    def jacobian(x):
        asked.append(x)
        return np.diag(1 + np.cos(x) / 4)

    problem = nsmodel.MCP(lambda x: x + np.sin(x) / 4 - [1, -1], jacobian, x0=[0, 3])
    assert nsmodel.solve(problem, "broyden", initial=initial).success
    assert len(asked) == jacobians


def monotone_gcp():
    a, b = np.eye(10) + np.random.default_rng(1).normal(size=(2, 10, 10)) / 10
    return GCP(lambda x: a @ x + x**3 / 20 - np.cos(np.arange(10)), lambda x: b @ x - 0.2, x0=np.linspace(-1, 1, 10))


@pytest.mark.parametrize("problem", [planted_mcp(1, 10)[0], monotone_gcp()], ids=["box", "min"])
def test_updated_factors_are_those_of_the_next_matrix(problem, monkeypatch):
    move, switches = broyden.SecantModel.move, []

    def checked(model, new):
        old, factors = model.pieces, model.factors
        move(model, new)
        switches.append((old.active != new.active).sum())
        assert model.factors is factors
        assert factors.q @ factors.r == pytest.approx(model.assembled(), abs=1e-9)
        assert np.abs(factors.r) == pytest.approx(np.abs(UpdatedQR(model.assembled()).r), abs=1e-9)
        assert np.array(model.matrices) @ (new.x - old.x) == pytest.approx(new.values - old.values, abs=1e-9)

    monkeypatch.setattr(broyden.SecantModel, "move", checked)
    assert nsmodel.solve(problem, "broyden").success
    assert sum(switches) > 0


def test_broyden_falls_back_to_differences_at_an_infinite_derivative():
    problem = nsmodel.MCP(lambda x: np.sqrt(x) - 2, lambda x: np.diag(0.5 / np.sqrt(x)), x0=[0])
    default, differences = (nsmodel.solve(problem, "broyden", initial=kind) for kind in ("jacobian", "differences"))
    assert default.success and default.history == differences.history


def test_broyden_when_most_rows_change_piece_at_once():
    problem = nsmodel.MCP(lambda x: 2 * x + x**2 / 9 + 1, x0=np.full(40, -3.0))
    assert nsmodel.solve(problem, "broyden").x == pytest.approx(np.zeros(40))


def test_broyden_refuses_what_would_not_fit_in_memory():
    with pytest.raises(nsmodel.UnsupportedError, match="Use newton or smoothtr"):
        nsmodel.solve(nsmodel.LCP(sparse.eye_array(10_001), -np.ones(10_001)), "broyden")
