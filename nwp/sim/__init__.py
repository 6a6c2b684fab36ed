"""Lattices, disorder and exact ground states."""
