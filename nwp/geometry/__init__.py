"""Plane geometry of curves and domains, with no knowledge of the model or of statistics.

A point is a complex number x + iy. Start with `bundle`, which packs many curves into one array, and
stores a lattice path as a string. `measures` and `passage` measure a bundle: winding angle,
lengths, and the side on which a curve passes a point. `frames` maps a domain to the half plane or
the strip, where `zipper` computes Loewner's driving function. A polygon needs a numerical conformal
map: that is `conformal`, which builds on `polygon` and `geodesic`.
"""
