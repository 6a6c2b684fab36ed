"""Compute samples: the exact ground state of each draw of the disorder, and its measurements.

Start with `simulate`, which runs one of the `experiments` on many samples. An experiment asks
`solver.Solver` for a ground state. The solver turns the lattice into a matching problem
(`compact`), solves that (`matching`), and sorts the used bonds into a path and loops (`trace`).
`meters` measures those. `graph` solves a user's own graph in the same way.
`oracle` is the published construction, which is slow but easy to follow, and checks the solver in
the tests.
"""
