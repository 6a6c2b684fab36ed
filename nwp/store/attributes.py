"""The attributes in which a store records its campaign.

They stand in the top metadata file, where xarray reads them, and in a spare file in the private
folder. nwp trusts the spare file, because xarray's `to_zarr(mode="a")` replaces the attributes
in the top file by those of the Dataset that it saves.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from nwp.errors import InputError, NwpError
from nwp.model.disorder.disorder import MODEL_ROLES, OWN
from nwp.model.domains import ALL_DOMAINS
from nwp.model.ensemble import Ensemble
from nwp.model.goals import Goals
from nwp.model.grid import MODEL_NUMBER, Grid, model_number
from nwp.model.variables import Variables
from nwp.sim.setup import Setup
from nwp.store import migrations
from nwp.store.lease import Lease
from nwp.store.urls import Location, read_file
from nwp.store.zarr_files import METADATA_FILE, SPARE_FILE, write_durably
from nwp.version import __version__

Attributes = Mapping[str, Any]  # The values are of the types that JSON has.

FORMAT = 5  # Every store that this release writes to gets this format.


@dataclass(frozen=True)
class Campaign:
    """A campaign asks for the samples 0, 1, ... of each ensemble of its grid."""

    setup: Setup
    grid: Grid
    variables: Variables  # in an older store, maybe fewer than its experiment has today
    model_number: float | None = None  # the value of the store's array of that name, if it has one
    goals: Goals | None = None  # by which a run adds to the grid


class Run(TypedDict):
    """The record of one run of a campaign. The attribute `runs` holds a list of these."""

    id: str
    started: str
    seconds: float
    core_seconds: float
    samples: int
    versions: dict[str, str]  # of the process that started the run
    worker_versions: NotRequired[list[dict[str, str]]]  # each distinct set once


def describe(campaign: Campaign) -> dict[str, Any]:
    """Return the attributes that record a campaign. `campaign_of` reads them back."""
    rows = [{**e.labels(), "samples": count} for e, count in campaign.grid.samples.items()]
    # A user's function may change until it has given samples, so its store gets no model number.
    is_fixed = campaign.setup.disorder.function is None
    return {
        "nwp_format": FORMAT,
        **({MODEL_NUMBER: model_number(campaign.setup.attrs())} if is_fixed else {}),
        **campaign.setup.attrs(),
        **campaign.setup.code_attrs(),
        "checkpoints": campaign.grid.sizes["checkpoint"],
        # SciPy cannot write a NetCDF file that has an attribute named "variables".
        "sample_variables": json.dumps(sorted(campaign.variables)),
        "ensembles": json.dumps(rows, separators=(",", ":")),
        "labels": json.dumps(campaign.grid.labels),
        **({"goals": campaign.goals.to_json()} if campaign.goals else {}),
    }


def read_attributes(store: Location, top: Attributes | None = None) -> dict[str, Any]:
    """Read the attributes of a store or a copy. `top` are those that xarray has found there."""
    if top is None:
        top = json.loads(read_file(store, METADATA_FILE) or b"")["attributes"]
    spare = json.loads(read_file(store, SPARE_FILE) or b"{}").get("attributes", {})
    if (number := max(attrs.get("nwp_format", 1) for attrs in (top, spare))) > FORMAT:
        raise NwpError(
            f"{store} has store format {number}; nwp {__version__} reads up to format {FORMAT}. "
            "Upgrade nwp."
        )
    return migrations.upgraded(top) | migrations.upgraded(spare)


def write_metadata(path: Path, lease: Lease, metadata: Mapping[str, Any]) -> None:
    """Replace the store's top metadata file, and the spare copy of its attributes."""
    spare = {"zarr_format": 3, "node_type": "group", "attributes": metadata["attributes"]}
    documents = {METADATA_FILE: metadata, SPARE_FILE: spare}
    files = {name: json.dumps(document, indent=1).encode() for name, document in documents.items()}
    write_durably(lease, path, files)


def setup_of(attrs: Attributes) -> Setup:
    """Return the settings that the attributes record. Those of a user's own are left aside.

    xarray saves a user's attributes beside ours, and one of them may be called "weights".
    """
    foreign = set() if attrs["distribution"] == OWN else set(MODEL_ROLES)
    if "numpy_version" not in attrs:
        foreign.add("observables")
    kept = {name: value for name, value in attrs.items() if name not in foreign}
    return Setup.of({**kept, "seed": attrs["seed"]})


def campaign_of(path: Path, attrs: Attributes) -> Campaign:
    """Return the campaign that a store's attributes record.

    A setting, shape or variable that this release does not know raises `NwpError`. Missing or
    malformed attributes raise built-in errors such as `KeyError`, which the caller reports.
    """
    try:
        setup = setup_of(attrs)
    except InputError as error:
        raise NwpError(f"{path} is damaged, or from a later release of nwp: {error}") from None
    samples, names = planned(attrs, setup), json.loads(attrs["sample_variables"])
    unknown = (set(names) - set(setup.variables)) | ({e.shape for e in samples} - set(ALL_DOMAINS))
    if unknown:
        raise NwpError(
            f"{path} holds {min(unknown)!r}, which nwp {__version__} does not know. Upgrade nwp."
        )
    labels = json.loads(attrs["labels"]) if attrs["nwp_format"] >= 5 else None
    grid = Grid(samples, attrs.get("checkpoints", 0), labels)
    variables = {name: setup.variables[name] for name in names}
    return Campaign(setup, grid, variables, attrs.get(MODEL_NUMBER), Goals.of(attrs))


def planned(attrs: Attributes, setup: Setup) -> dict[Ensemble, int]:
    """Return the number of samples that the attributes plan for each ensemble."""
    return {
        Ensemble(row["shape"], row["L"], row["L_x"], row["rho"], setup.lattice): row["samples"]
        for row in json.loads(attrs["ensembles"])
    }


def runs_of(attrs: Attributes) -> list[Run]:
    """Return the records of all runs that have worked on the store."""
    return json.loads(attrs.get("runs", "[]"))
