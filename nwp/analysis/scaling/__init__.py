"""Finite-size scaling: critical points and exponents, from samples of several sizes.

`critical_point` finds rho_c and nu from how often a loop winds round a torus, or a spin glass's
wall has a negative energy. Start reading there. It calls `collapse`, which rescales the data of all
sizes onto one `master_curve`, and `longest_loop`, which adds beta. Apart from these,
`loop_statistics` measures the loops' exponents, and `walls` the spin glass's stiffness.
"""
