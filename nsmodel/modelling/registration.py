"""The registration of nsmodel's components with Pyomo."""

from pyomo.core.base.component import ModelComponentFactory

from nsmodel.modelling.declarations import Agent, VariationalInequality
from nsmodel.modelling.economy.components import Commodity, Consumer, Sector

_DESCRIPTIONS = {
    Agent: "Agents who each optimise over their own variables.",
    VariationalInequality: "A variational inequality over the set that the bounds and constraints define.",
    Commodity: "Commodities of an economy, with their prices.",
    Sector: "Sectors of an economy, with their technologies and activity levels.",
    Consumer: "Consumers of an economy, with their endowments, preferences and incomes.",
}


def register_components() -> None:
    """Add the components to Pyomo's factory, in which a block looks up decorators such as `@model.Sector(...)`."""
    for component, description in _DESCRIPTIONS.items():
        ModelComponentFactory.register(description)(component)
