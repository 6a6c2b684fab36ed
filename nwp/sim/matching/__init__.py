"""Exact minimum-weight perfect matching on sparse graphs, and its certificate."""
