"""Linear complementarity problems with bounds, solved by Lemke's complementary pivoting.

`solver` is the entry point. It takes a `problem` that has been scaled by `units`, chooses an initial basis (`starts`),
and follows Lemke's path from it (`path`). `tableau` maintains the factors of the basis.
"""
