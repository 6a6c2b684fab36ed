"""How far a campaign has come toward its goals, as its store records after each round."""

import json
import zlib
from typing import TypedDict

from nwp.errors import NwpError
from nwp.model.goals import Goals
from nwp.store.attributes import Attributes


class Progress(TypedDict):
    """The store's attribute `progress`."""

    stage: str  # tells whether the goals or the plan have changed since
    is_final: bool  # if so, no further round follows
    errors: dict[str, float | None]  # of each target, before the latest round
    later_seconds: float  # the work after the latest round, in nominal seconds
    failure: str  # why no transition was found
    notes: list[str]


def stage_of(samples: int, goals: str) -> str:
    return f"{samples} samples, goals {zlib.crc32(goals.encode())}"


def progress_of(attrs: Attributes) -> Progress | None:
    """Return the store's progress, unless it has none for its present goals and plan."""
    if not (goals := Goals.of(attrs)) or "progress" not in attrs:
        return None
    found: Progress = json.loads(attrs["progress"])
    samples = sum(row["samples"] for row in json.loads(attrs["ensembles"]))
    return found if found["stage"] == stage_of(samples, goals.to_json()) else None


def is_final(attrs: Attributes) -> bool:
    """Return whether the store's plan is its last one."""
    progress = progress_of(attrs)
    return progress["is_final"] if progress else not Goals.of(attrs)


def conclusion(attrs: Attributes) -> list[str]:
    """Return what there is to say once the last round is done, or raise why it has failed."""
    if (progress := progress_of(attrs)) is None or not progress["is_final"]:
        return []
    if progress["failure"]:
        raise NwpError(progress["failure"])
    reached = f"Statistical errors: {errors_so_far(attrs)}."
    return [reached] * bool(progress["errors"]) + progress["notes"]


def errors_so_far(attrs: Attributes) -> str:
    """Say how large each error is, as in "rho_c to 0.0012 (target 0.0005)"."""
    goals, progress = Goals.of(attrs), progress_of(attrs)
    errors = progress["errors"] if progress else {}
    return ", ".join(
        f"{name} {'not yet known' if errors.get(name) is None else f'to {errors[name]:.3g}'} "
        f"(target {target:g})"
        for name, target in (goals.until if goals else {}).items()
    )
