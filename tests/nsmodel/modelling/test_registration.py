"""Importing nsmodel makes its components known to Pyomo."""

import pytest
from pyomo.core.base.component import ModelComponentFactory

import nsmodel


@pytest.mark.parametrize("name", ["Agent", "VariationalInequality", "Commodity", "Sector", "Consumer"])
def test_each_component_is_in_pyomos_factory(name):
    assert ModelComponentFactory.get_class(name) is getattr(nsmodel, name)
