"""Everything about an economy's price level, on arrays. The translator supplies what only the written model can show.

homogeneity   finds the prices and values that can all be scaled together
missing       tells the user that a solution's price level is arbitrary
anchoring     holds a price when the iterates collapse because there is no numeraire
normalisation frees a numeraire that is too cheap to serve, and rescales the solution
runaway       recognises a false solution at which all prices have run away from the numeraire
incomes       holds an income in a declared economy in which no price is fixed, and checks that consumer's budget
walras        checks the row that was dropped for a fixed numeraire
"""
