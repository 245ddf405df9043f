"""What counts as solved, and what is wrong with a problem that is not.

judge, watch      whether the rows hold, in any units; `demands` adds what else a problem asks of a solution
second_order      whether a program is at a local minimum: natural_units -> active_set -> neighbourhood -> walk.
                  `convexity` sorts many agents at once, and `kinks` finds slopes that jump
infeasibility     proofs that there is no solution: linear_part, relaxation -> signed_rows -> farkas
diagnosis         ranked rows and `findings`; `homogeneity` and `price_level` find a missing numeraire
"""
