"""The one rule by which nwp decides whether a measured quantity is 0.

A plain test of significance would not do. Curves on a lattice are never exactly SLE, so with enough
samples every such test fails, also for curves that are proved to converge to SLE. And with few
samples every test passes, whatever the curves. So the rule judges the *size* of a deviation against
a *tolerance*, which is the resolution at which the question is asked.

A single check has one of three statuses:

- It *fails* if the deviation exceeds the tolerance by more than three errors. Neither chance nor
  the lattice can then explain it.
- It *holds* if the deviation is within the tolerance, or within three statistical errors of 0. The
  systematic error is taken off first, since that part is fading as the lattice grows.
- It is *doubtful* in between.

A check can hold merely because its error is large. So a "yes" also needs the checks to be
*resolved*: the largest deviation that the data leave open must be at most `RESOLUTION` tolerances.

`decide` puts several checks together. One that fails makes the answer "no". The answer is "yes" if
all hold and are resolved, and otherwise it is "open".
"""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple

from nwp.analysis.statistics.estimate import Estimate
from nwp.errors import InputError

Status = Literal["holds", "doubtful", "fails"]

SIGNIFICANT_ERRORS = 3.0  # A deviation of more than this many errors is not put down to chance.
RESOLUTION = 2.5  # A "yes" rules out every deviation of more than this many tolerances.


@dataclass(frozen=True)
class Check:
    """A quantity that is 0 if a hypothesis is true.

    Attributes
    ----------
    name
        What the quantity is called.
    deviation
        Its `nwp.analysis.Estimate`.
    tolerance
        The largest value that does not count against the hypothesis.
    must_be_resolved
        If false, the check can refute the hypothesis, but a "yes" does not wait for a small error.
    floor
        A deviation that the lattice alone may cause. It takes the tolerance's place in deciding
        whether the check fails, if it is larger.

    Examples
    --------
    >>> check = nwp.analysis.Check("force", nwp.analysis.Estimate(0.01, 0.02), tolerance=0.04)
    >>> check.status, check.bound
    ('holds', 0.05)
    """

    name: str
    deviation: Estimate
    tolerance: float
    must_be_resolved: bool = True
    floor: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.deviation, Estimate) or not isinstance(self.tolerance, Real):
            raise InputError("A Check needs an Estimate, and a plain number as its tolerance.")
        if self.tolerance < 0:
            raise InputError(f"The tolerance of the check {self.name!r} is negative.")

    @property
    def status(self) -> Status:
        """One of "holds", "doubtful" and "fails"."""
        size = abs(self.deviation.value)
        if size > max(self.tolerance, self.floor) + SIGNIFICANT_ERRORS * self.deviation.error:
            return "fails"
        # However large the systematic error is, it excuses no deviation that a "yes" rules out.
        excused = min(self.deviation.systematic, (RESOLUTION - 1) * self.tolerance)
        allowed = max(self.tolerance, SIGNIFICANT_ERRORS * self.deviation.statistical)
        return "holds" if size - excused <= allowed else "doubtful"

    @property
    def bound(self) -> float:
        """The largest deviation that the data leave open, at about 95% confidence."""
        return (
            abs(self.deviation.value) + 2 * self.deviation.statistical + self.deviation.systematic
        )

    @property
    def is_resolved(self) -> bool:
        """Whether the data rule out a deviation of 2.5 tolerances."""
        return self.bound <= RESOLUTION * self.tolerance


class Decision(NamedTuple):
    """An answer, why it is not "yes" if it is not, and the checks that are the cause."""

    answer: Literal["yes", "no", "open"]
    cause: Literal["", "fails", "doubtful", "unresolved"]
    checks: list[Check]


def decide(checks: Iterable[Check]) -> Decision:
    """Decide whether all the quantities are 0, by the rule of the verdict on SLE.

    Parameters
    ----------
    checks
        Each is a `nwp.analysis.Check`.

    Returns
    -------
    tuple
        The `answer` is "no" if a check fails, "yes" if all hold and are resolved, and otherwise
        "open". The `cause` is "fails", "doubtful", "unresolved" or "", and `checks` have it.
        With no check at all, the answer is "open".

    Examples
    --------
    >>> difference = nwp.analysis.Estimate(3.35, 0.07) - nwp.analysis.Estimate(2.08, 0.07)
    >>> nwp.analysis.decide([nwp.analysis.Check("kappa", difference, tolerance=0.2)]).answer
    'no'
    """
    checks = list(checks)
    if not all(isinstance(check, Check) for check in checks):
        raise InputError("decide needs Checks: give each Estimate a name and a tolerance.")
    if failed := [check for check in checks if check.status == "fails"]:
        return Decision("no", "fails", failed)
    if doubtful := [check for check in checks if check.status == "doubtful"]:
        return Decision("open", "doubtful", doubtful)
    unresolved = [check for check in checks if check.must_be_resolved and not check.is_resolved]
    if unresolved or not checks:
        return Decision("open", "unresolved", unresolved)
    return Decision("yes", "", [])
