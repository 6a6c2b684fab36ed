"""Keeping the samples of two models apart, by the probes that stores record (see `nwp.sim.probes`).

A store also records each function's text, for people to read. If other text gives the same probes,
it may still differ in rare samples. So it replaces the recorded text only once it has given every
stored value, and until then it is listed in the attribute `later_code`.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from nwp.errors import InputError
from nwp.model.user_code.function import UserCodeError, UserFunction
from nwp.sim.probes import Probes, as_attrs, disagreement, joined
from nwp.sim.setup import Setup
from nwp.store.attributes import Attributes, setup_of


def probes_of(attrs: Attributes) -> Probes:
    return json.loads(attrs.get("probes", "{}")) if "numpy_version" in attrs else {}


def known_versions(attrs: Attributes, role: str) -> list[UserFunction]:
    """Return all the versions of a function that may have given the store's values."""
    later = json.loads(attrs.get("later_code", "{}")).get(role, [])
    first = [function for known, function in setup_of(attrs).functions.items() if known == role]
    return first + [UserFunction.from_record("function", record) for record in later]


def is_known(attrs: Attributes, role: str, function: UserFunction) -> bool:
    """Return whether the store records this text of a function, with this version of NumPy."""
    versions = [(known.text, known.numpy_version) for known in known_versions(attrs, role)]
    return (function.text, function.numpy_version) in versions


def admit(
    store: object,
    attrs: Attributes,
    setup: Setup,
    probes: Probes,
    unused: Collection[str] = (),
    proved: Collection[str] = (),
) -> dict[str, Any]:
    """Return the attributes with which a store records the functions of `setup` and their probes.

    Raise `UserCodeError` if a function gives other numbers than the store's. The functions whose
    roles are `unused` have no stored values, so they may change freely. Those that are `proved`
    have given all their stored values again.
    """
    recorded, later = setup_of(attrs), json.loads(attrs.get("later_code", "{}"))
    known = {role: found for role, found in probes_of(attrs).items() if role not in unused}
    functions = recorded.functions
    for role, function in setup.functions.items():
        if where := disagreement(probes, known, role):
            raise UserCodeError(
                f"The function {function.name} gives other numbers for {where} than it gave for "
                f"{store}, so its samples would be of another model. If its code, a file or a "
                "library has changed, restore that or start another store. Otherwise it differs "
                "between processes or machines: it may draw numbers at import, loop over a set of "
                "strings, or depend on the BLAS library. What was stored stays."
            )
        if role in (*unused, *proved):
            functions[role] = function
            later.pop(role, None)
        elif not is_known(attrs, role, function):
            later.setdefault(role, []).append(function.record("function"))
    observables = {o.name: o for o in (*setup.observables, *recorded.observables)}
    kept = tuple(replace(o, function=functions[o.role]) for o in observables.values())
    model: Any = {role: functions[role] for role in functions if role == recorded.disorder.role}
    new = replace(recorded, disorder=replace(recorded.disorder, **model), observables=kept)
    history = as_attrs(joined(known, probes)) | {"later_code": json.dumps(later)}
    return new.attrs() | new.code_attrs() | history


def require_same_functions(stores: Mapping[object, Attributes], roles: Collection[str]) -> None:
    """Raise `InputError` unless the stores with a function in one of these roles agree on it."""
    for role in roles:
        holders = [name for name, attrs in stores.items() if role in setup_of(attrs).functions]
        known = probes_of(stores[holders[0]])
        for other in holders[1:]:
            theirs, both = probes_of(stores[other]), f"{holders[0]} and {other}"
            if not known.get(role, {}).keys() & theirs.get(role, {}):
                raise InputError(
                    f"Nothing shows that {both} have the same {role}. Let each store check the "
                    "function: `nwp campaign create FILE --store STORE`, or give it to "
                    "nwp.run_campaign. If that does not help, add one ensemble to both."
                )
            if where := disagreement(theirs, known, role):
                raise InputError(
                    f"{both} do not have the same {role}: their functions give other numbers for "
                    f"{where}. Keep them apart."
                )
            known = joined(known, theirs)
