"""The compiled core of swap search and of branch and bound. Importing any of it imports numba.

=================================  ===============================================================
`pieces`                           the convex constraints, as bounded variables and linear rows
`basis`, `active_set`              the quadratic program on those
`nodes`, `tree`                    branching on what is not convex
`closing`, `scan`, `perspective`   stronger bounds, for a tree over all the assets
`factors`, `moves`, `tabu`         the walk from set to set, which asks `tree` for weights
`search`, `proof`                  Python's side of the walk and of the tree
=================================  ===============================================================
"""
