"""The model status that a script sees after a linear program without an optimum."""

import pytest

from support.gams import data


@pytest.mark.parametrize(
    ("kind", "rows", "status"),
    [
        ("lp", "one.. x + y =l= 1; two.. x - y =g= 2;", 4),
        ("lp", "one.. x + y =e= 1; two.. 2*x + 2*y =e= 3;", 4),
        ("lp", "one.. y =g= 2; two.. y =l= 1;", 4),
        ("lp", "one.. x =l= 1; two.. y =g= 2; y.fx = 1;", 4),
        ("lp", "one.. x - y =l= 1; two.. x + y =g= 2;", 3),
        ("rmip", "one.. 1e-9*x - 1e6*y =l= 1; two.. x + y =g= 2;", 3),
        ("lp", "one.. x - y =l= 1; two.. x + y =l= 2;", 1),
        ("nlp", "one.. x + y =l= 1; two.. x - y =g= 2;", 5),
    ],
)
def test_model_status(tmp_path, kind, rows, status):
    text = f"""
        positive variables x, y; variable z; equations one, two, gain;
        gain.. z =e= 2*x + y; {rows}
        model m /all/; solve m using {kind} max z; scalars model_status, solver_status;
        model_status = m.modelstat; solver_status = m.solvestat;
    """
    assert data(tmp_path, text) == {"model_status": status, "solver_status": 1}
