"""Tests of whether curves are Schramm-Loewner evolution (SLE), and the verdict on them.

SLE has one parameter, kappa, which fixes both how rough a curve is and how far it wanders. Each
test measures kappa in a way of its own, or measures a quantity that is 0 for SLE. The verdict asks
whether all of those agree.

Each test is one file, which begins with its formula. Start reading at `end_point`, the simplest.
`evidence` then gives the results their systematic errors, `rule` weighs them, `assumptions` checks
that a verdict would mean anything, and `verdict` puts the three together.
"""
