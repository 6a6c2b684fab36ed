"""Curves that do not come from the model: a user's own, and controls whose kappa is known.

Start with `dataset.from_curves`, which turns arrays of points into a Dataset for the analyses.
`points` checks the arrays, and `geometries` places them in their domain, or `in_bulk` takes them
without one. `fields.from_fields` gets such curves from two-dimensional fields, which `field_grid`
checks and `level_lines` traces.
`controls.control` generates the controls: lattice curves in `walks` and `in_shapes`, and SLE itself
in `sle`, which builds on `slits`.
"""
