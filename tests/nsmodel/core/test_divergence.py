import numpy as np
import pytest

from nsmodel.core.divergence import DivergenceDetector

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def first_suspicion(others):
    """The level at which one that grows tenfold a step, from 1e-6, seems to run away beside `others` that stay at 1."""
    drift = DivergenceDetector(np.r_[1e-6, np.ones(others)])
    for level in 10.0 ** np.arange(-5, 9):
        drift.update(np.r_[level, np.ones(others)])
        if drift.is_diverging(fall=1e4):
            return level
    return np.inf


def test_in_a_small_model_any_level_may_run_away():
    assert first_suspicion(others=10) == pytest.approx(1e-3)


def test_in_a_large_model_only_one_of_the_largest_does():
    assert first_suspicion(others=1000) == 1
