"""The questions by which a report is divided, and the analyses that answer each."""

from typing import NamedTuple


class Question(NamedTuple):
    """One section of a report. `topics` name the analyses whose figures and tables it holds."""

    anchor: str
    title: str
    introduction: str
    topics: tuple[str, ...]


# A test of SLE that no question lists is shown here.
OTHER_TESTS = Question("other-tests", "What do the other tests show?", "", ())
QUESTIONS = (
    Question(
        "critical-point",
        "Where is the critical point?",
        "At the critical point rho_c the system looks the same at every size. The exponent nu "
        "says how fast the transition sharpens as the size grows.",
        ("critical_point",),
    ),
    Question(
        "agreement",
        "Do all estimates of kappa agree?",
        "SLE has a single parameter, kappa, which each test measures in its own way. The verdict "
        "compares these estimates, and checks some quantities that are 0 for SLE. A systematic "
        "error is what the curves' finite size may have left.",
        ("verdict",),
    ),
    Question(
        "roughness",
        "How rough are the curves?",
        "A fractal curve's length grows as its size to the power d_f, and for SLE "
        "d_f = 1 + kappa/8. It can be measured from the mean length at several sizes, as here if "
        "there are several. Or it comes from the divider method, which lays yardsticks of several "
        "lengths along the curves of one size. For ground states the verdict takes whichever is "
        "more precise. The first table has that value, which is the one to quote. How far a curve "
        "turns, its winding angle, gives a further estimate.",
        ("fractal_dimension", "winding_angle"),
    ),
    Question(
        "wandering",
        "Where do the curves go?",
        "For SLE, Schramm's formula gives the chance of passing to the left of a point, here "
        "called a checkpoint. kappa* is the kappa that fits it best. SLE also predicts where a "
        "curve ends if it is free to choose.",
        ("left_passage", "left_passage_by_radius", "end_point"),
    ),
    Question(
        "driving",
        "Is the driving function a Brownian motion?",
        "Loewner's equation turns a curve into a real function W of a time t, its driving "
        "function. A curve is SLE if W is a Brownian motion with the variance kappa t. In SLE with "
        "force points the boundary also pulls on W, with a force f.",
        ("driving_function", "boundary_force"),
    ),
    Question(
        "in-the-bulk",
        "Are the curves SLE far from any boundary?",
        "The test in the bulk follows the curves outward from typical points on them. It assumes "
        "nothing about their ends or their domain.",
        ("bulk",),
    ),
    Question(
        "invariance",
        "Are the curves conformally invariant?",
        "If they are, a map that keeps angles takes the curves of one domain to those of another. "
        "This test does not assume SLE. A small p-value speaks against the invariance.",
        ("conformal_invariance",),
    ),
    Question(
        "markov",
        "Do the curves have the Markov property?",
        "With this property, a curve that is continued afresh from a cut goes on as the true curve "
        "does. A small p-value speaks against it.",
        ("markov_property",),
    ),
    OTHER_TESTS,
    Question(
        "wall-energy",
        "How does a wall's energy change with the size?",
        "It goes as L to the power theta, the stiffness exponent. In a ferromagnet theta is "
        "positive. If it is negative, large walls cost ever less.",
        ("stiffness",),
    ),
    Question(
        "loops",
        "How large are the loops?",
        "At a critical point, the loops' lengths and radii follow power laws. Away from it, the "
        "fitted exponents mean little.",
        ("loop_statistics",),
    ),
    Question(
        "samples",
        "What do the samples look like?",
        "",
        ("samples",),
    ),
)


def question_on(topic: str) -> Question:
    return next((question for question in QUESTIONS if topic in question.topics), OTHER_TESTS)
