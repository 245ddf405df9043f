"""Economies declared by their technologies and preferences. docs/economies.md is the manual.

components    `Commodity`, `Sector` and `Consumer`, which are Pyomo variables that carry a declaration
flows         `flow`, `ces` and `cet`, from which declarations are built
calibration   the price index and the demand functions of a nest
behaviour     the supplies and demands of one sector or consumer, as functions of the prices
equilibrium   the equilibrium conditions, and the checks of the markets before a solve
reports       quantities, tax revenue and welfare as Pyomo expressions
accounts      the social accounting matrix, and the check that it balances
terms         weighted Pyomo expressions, which the other modules use to build their formulas
"""
