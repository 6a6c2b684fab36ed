"""Paths as steps and points, checkpoints, and conformal maps."""
