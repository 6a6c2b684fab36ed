"""Curves from elsewhere: users' own, and controls of known kappa."""
