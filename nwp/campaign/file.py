"""Reading a campaign file, and explaining what is wrong with it.

This module checks which keys the file has. The values go through the same checks as the arguments
of `nwp.simulate`, and each error is given the place in the file where it arose.

Reading a file runs the user's code that it names. So read only a file that the user has named.
"""

import itertools
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nwp import checks, limits
from nwp.campaign.goals import checked_goals, first_round
from nwp.errors import InputError, prefix_errors
from nwp.model.disorder.disorder import MODEL_ROLES, Disorder
from nwp.model.domains import DEFAULT_SHAPE
from nwp.model.ensemble import RHO_DECIMALS
from nwp.model.goals import BETWEEN, CRITICAL, Wish
from nwp.model.grid import Grid
from nwp.model.settings import SETTINGS
from nwp.model.user_code.function import FunctionLoader
from nwp.model.variables import variables_held
from nwp.readers.source import as_utf8, read_bytes
from nwp.sim.observables import observables_from
from nwp.sim.setup import Setup
from nwp.store.attributes import Campaign

TomlTable = dict[str, Any]

MAX_BYTES = 2**20
# No campaign comes near these limits. Far beyond them, Python cannot print a value in a message,
# and the time that `tomllib` takes for a dotted key grows with the square of its length.
MAX_NESTING, MAX_WORD_LENGTH = 16, 200
# This splits TOML into comments, strings, bare words (keys and numbers) and single characters.
_TOKEN = re.compile(
    r'''#.*|"""(?s:\\.|.)*?(?:"{3,5}|\Z)|'{3}(?s:.*?)(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?'''
    r"|(?P<word>[\w-]++)|[^ \t]"
)

# These are the keys that each kind of table may have.
_DISORDER_KEYS = [name for name, setting in SETTINGS.items() if setting.of_disorder] + ["weights"]
_TOP_KEYS = [
    *(name for name in SETTINGS if name not in _DISORDER_KEYS),
    "graph",
    "disorder",
    "observables",
    "until",
    "ensemble",
]
_ENSEMBLE_KEYS = ["shape", "L", "L_x", "aspect", "rho", "samples"]
_RANGE_KEYS = ["start", "stop", "step"]
# A key that stands in the wrong table gets a message that says where it belongs.
_PLACE_OF_KEY = {
    **dict.fromkeys(_TOP_KEYS, "at the top of the file"),
    **dict.fromkeys(_DISORDER_KEYS, "under [disorder]"),
    **dict.fromkeys(_ENSEMBLE_KEYS, "under an [[ensemble]]"),
}
# Word processors insert curly quotes, minus signs and special spaces, which TOML does not accept.
_TO_PLAIN_TEXT = str.maketrans("“”„‘’−\u00a0\u202f", '"""\'\'-  ', "\u200b")


def shipped() -> dict[str, Path]:
    """Return the campaign files that come with nwp, by name.

    They lie inside the package if it was installed from a wheel, and beside it in a clone.
    """
    here = Path(__file__).parent
    folder = here / "shipped" if (here / "shipped").is_dir() else here.parents[1] / "campaigns"
    return {file.name: file for file in sorted(folder.glob("*.toml"))}


def read(path: Path, **functions: Any) -> Campaign:
    """Read and check a campaign file. An ensemble given twice gets the larger sample count.

    `functions` may add a user's `weights`, `graph` and `observables` to those that the file names.
    """
    data = read_bytes(path, MAX_BYTES)
    with prefix_errors(path):
        top = _parse_toml(as_utf8(data, []).decode().translate(_TO_PLAIN_TEXT))
        disorder, ensemble_tables = _inner_tables(top)
        settings = top | disorder
        settings |= _functions(settings, FunctionLoader(path.parent), functions)
        with prefix_errors("[disorder]"):
            # `Setup` checks this too, but its error would name no table.
            Disorder.of(disorder | {role: settings.get(role) for role in MODEL_ROLES})
        setup = Setup.of(settings)
        counts: dict[Wish, int] = {}
        brackets: set[tuple[float, float]] = set()
        for place, table in ensemble_tables.items():
            with prefix_errors(place):
                for wish in _wishes(table, setup, brackets):
                    key = wish._replace(samples=0)
                    counts[key] = max(wish.samples, counts.get(key, 0))
            if len(counts) > limits.MAX_ENSEMBLES:
                break  # `Grid` raises the error for too many ensembles.
        wishes = [wish._replace(samples=count) for wish, count in counts.items()]
        goals = checked_goals(wishes, top.get("until", {}), brackets, setup)
        samples = first_round(goals, setup)
        is_open = goals.until or any(isinstance(wish.rho, str) for wish in wishes)
        variables = variables_held(setup.variables, samples)
        return Campaign(setup, Grid(samples), variables, goals=goals if is_open else None)


def _wishes(table: TomlTable, setup: Setup, brackets: set[tuple[float, float]]) -> list[Wish]:
    """Return what one [[ensemble]] asks for. A bracket for rho is added to `brackets`."""
    count = checks.integer("samples", table["samples"], 1, limits.MAX_SAMPLES)
    rho, kind = table["rho"], None
    if isinstance(rho, str) and rho[:1].isalpha():
        rho, kind = 0.5, checks.choice("rho", rho, [CRITICAL])
    elif isinstance(rho, dict) and not rho.keys() & _RANGE_KEYS:
        _check_keys(rho, [BETWEEN, *_RANGE_KEYS], required=[BETWEEN])
        brackets.add(bracket := _bracket(rho[BETWEEN], setup.choices.rho))
        rho, kind = bracket[0], BETWEEN
    given = {"L": table["L"], "L_x": table.get("L_x"), "rho": rho}
    L, L_x, rho = (_expand_range(key, value, setup.choices.rho) for key, value in given.items())
    found = setup.ensembles(table.get("shape", DEFAULT_SHAPE), L, L_x, rho, table.get("aspect"))
    return [Wish(e.shape, e.L, e.L_x, kind or e.rho, count) for e in found]


def _bracket(ends: object, allowed: tuple[float, float]) -> tuple[float, float]:
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError("between must be two numbers with decimal points, as in [0.2, 0.6].")
    low, high = sorted(round(checks.number(BETWEEN, end, *allowed), RHO_DECIMALS) for end in ends)
    if high - low < 1e-7:
        raise InputError("between needs two different numbers.")
    return low, high


def _functions(settings: TomlTable, loader: FunctionLoader, given: Mapping[str, Any]) -> TomlTable:
    """Return the user's functions: those that are `given`, and those that the file names.

    A function that is given takes the place of the file's, which is then not loaded.
    """
    found = {role: given[role] for role in MODEL_ROLES if given.get(role) is not None}
    for role in MODEL_ROLES:
        if role in settings and role not in found:
            found[role] = loader.load(role, settings[role])
    if found and (unused := sorted({"distribution", "sigma"} & settings.keys())):
        raise InputError(f"{unused[0]} does not go with your own {min(found)}. Leave it out.")
    named = settings.get("observables", {})
    if not isinstance(named, dict):
        raise InputError('observables must be a table, with lines like area = "mine.py:area".')
    added = {o.name: o.function for o in observables_from(given.get("observables"))}
    with prefix_errors("[observables]"):
        loaded = {name: loader.load(name, named[name]) for name in named if name not in added}
    return found | {"observables": loaded | added}


def _parse_toml(text: str) -> TomlTable:
    """Parse the text. A syntax error quotes its line, with a hint if the mistake is common."""
    _check_sizes(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[-1]
        line = text.split("\n")[int(found[1]) - 1] if found else line
        hint = ""
        if re.search(r"=\s*-?\d+,\d", line):
            hint = " Write numbers with a decimal point and no comma, like 0.34 or 12800."
        elif re.search(r"=\s*\[?\s*\.\d", line):
            hint = " Write a 0 before the decimal point."
        elif re.search(r"=\s*\[?\s*[A-Za-z]", line):
            hint = ' Words need quotes, like "disc".'
        raise InputError(f"not valid TOML: {error}: {line.strip()[:80]!r}.{hint}") from None


def _check_sizes(text: str) -> None:
    """Refuse text with a very long number or key, or with very deep lists, tables or keys."""
    brackets = dots = 0
    for token in _TOKEN.finditer(text):
        brackets += (token[0] in "[{") - (token[0] in "]}")
        dots = 0 if token[0] in "\n=,[]{}" else dots + (token[0] == ".")
        if len(token["word"] or "") > MAX_WORD_LENGTH:
            problem = f"a number or key is longer than {MAX_WORD_LENGTH} characters. Shorten it."
        elif brackets > MAX_NESTING:
            problem = "its lists are nested too deeply. Check that each bracket is closed."
        elif dots > MAX_NESTING:
            problem = f"a key or number has more than {MAX_NESTING} dots. Is a comma missing?"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"line {line}: {problem}")


def _inner_tables(top: TomlTable) -> tuple[TomlTable, dict[str, TomlTable]]:
    """Check the keys of the whole file, and return its [disorder] and [[ensemble]] tables.

    The [[ensemble]] tables are keyed by the words with which a message refers to each.
    """
    _check_keys(top, _TOP_KEYS)
    disorder = top.get("disorder", {})
    if not isinstance(disorder, dict):
        raise InputError("disorder must be a table.")
    with prefix_errors("[disorder]"):
        _check_keys(disorder, _DISORDER_KEYS)
    listed = top.get("ensemble")
    if isinstance(listed, dict):  # The user wrote [ensemble] with single brackets.
        listed = [listed]
    if not isinstance(listed, list) or not listed:
        raise InputError("it needs at least one [[ensemble]] table, with L, rho and samples.")
    ensembles = {f"[[ensemble]] number {n}": table for n, table in enumerate(listed, 1)}
    for place, table in ensembles.items():
        if not isinstance(table, dict):
            raise InputError("ensemble must be a table.")
        with prefix_errors(place):
            _check_keys(table, _ENSEMBLE_KEYS, ["L", "rho", "samples"])
    return disorder, ensembles


def _check_keys(table: TomlTable, allowed: Sequence[str], required: Sequence[str] = ()) -> None:
    """Raise `InputError` if the table has a key that is not allowed, or lacks a required one.

    Unknown keys come first, because a misspelt key is also the reason why the right one is missing.
    """
    for key in table:
        if key in allowed:
            continue
        if key in _PLACE_OF_KEY:
            raise InputError(f"{key!r} belongs {_PLACE_OF_KEY[key]}.")
        unused = [name for name in allowed if name not in table]
        raise InputError(f"unknown key {key!r}. {checks.suggestion(key, unused or allowed)}")
    for key in required:
        if key not in table:
            raise InputError(f"{key!r} is missing.")


def _expand_range(key: str, value: object, rho_range: tuple[float, float]) -> object:
    """Turn a table {start, stop, step} into the list of its values, with both ends included.

    Any other value is returned as it is.
    """
    low, high = rho_range if key == "rho" else (0, limits.MAX_SITES)
    if high == 1 and isinstance(value, list) and len(value) > 1:
        # TOML reads [0,3413] as the two integers 0 and 3413.
        for before, after in itertools.pairwise(value):
            if before == 0 and type(after) is int and after > 1:
                raise InputError(f"rho has a decimal comma: write 0.{after}, not 0,{after}.")
    if not isinstance(value, dict):
        return value
    with prefix_errors(key):
        _check_keys(value, _RANGE_KEYS, required=_RANGE_KEYS)
        start, stop, step = (checks.number(name, value[name], low, high) for name in _RANGE_KEYS)
        if step == 0 or stop < start:
            raise InputError("a range needs start <= stop and step > 0.")
        steps = (stop - start) / step
        if steps > limits.MAX_ENSEMBLES:
            raise InputError(f"the range has more values than the limit, {limits.MAX_ENSEMBLES:,}.")
        if abs(steps - round(steps)) > 1e-6:
            raise InputError(f"steps of {step:g} from {start:g} do not end on {stop:g}.")
        return [start + i * step for i in range(round(steps))] + [stop]
