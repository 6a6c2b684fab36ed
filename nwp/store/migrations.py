"""All that the stores of earlier formats need. `docs/store-format.md` lists the formats."""

import ast
import hashlib
import json
import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from nwp.model.disorder.disorder import MODEL_ROLES
from nwp.store.lease import Lease
from nwp.store.network import read_latest
from nwp.store.zarr_files import METADATA_FILE, PRIVATE_FOLDER

# These are the variables of every store of format 1, so the list must never change.
_VARIABLES_OF_FORMAT_1 = (
    "end_x energy left length longest_loop loop_length n_loops path path_weight winding_loops"
)
# Code that matches this may take its numbers from elsewhere, so its text does not fix its model.
_READS_INPUT = re.compile(r"(open|load|read|fromtxt|fromfile|File|memmap|getenv)\w*\(|environ")
TIE = "another ground state of exactly the same energy, which an earlier release chose"


def upgraded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a store's attributes as this release reads them. The format's number stays."""
    attrs = dict(attrs)
    if attrs.get("nwp_format") == 1:
        attrs["sample_variables"] = json.dumps(_VARIABLES_OF_FORMAT_1.split())
    if "numpy_version" not in attrs or "probes" in attrs:
        return attrs
    probes: dict[str, object] = {}
    for role in MODEL_ROLES:
        probes |= _reduce_record(attrs, role, role)
    for key in {"observables", "earlier_code"} & attrs.keys():
        records = json.loads(attrs[key])
        for name, record in records.items() if key == "observables" else enumerate(records):
            probes |= _reduce_record(record, "function", f"observable {name}")
        attrs[key] = json.dumps(records, sort_keys=True)
    return attrs | {"probes": json.dumps(probes)}


def _reduce_record(record: dict[str, Any], key: str, role: str) -> dict[str, object]:
    """Cut a record of format 4, which held whole files, down to the function that it names.

    Format 4 has no probes. If the function came from files that read no input, return an empty
    probe that is named by their hash. Two stores of the very same files then have that in common.
    """
    if f"{key}_fingerprint" not in record:
        return {}
    (place, _, name), text = record[key].rpartition(":"), record[f"{key}_code"]
    digest = hashlib.sha256(json.dumps([record[key], text, record[f"{key}_fingerprint"]]).encode())
    record[f"{key}_code"] = ""
    with suppress(SyntaxError, ValueError, StopIteration):
        functions = (node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef))
        found = next(node for node in functions if node.name == name)
        first = min([found.lineno, *(node.lineno for node in found.decorator_list)])
        lines = text.split("\n")[first - 1 : found.end_lineno]
        record[f"{key}_code"] = textwrap.dedent("\n".join(lines) + "\n")
    return {role: {digest.hexdigest(): [0] * 4}} if place and not _READS_INPUT.search(text) else {}


def may_hold_ties(attrs: Mapping[str, Any]) -> bool:
    """Return whether a store has samples from a release before 0.3.

    Those searched in another order, and may have chosen the other of two exactly equal optima.
    """
    runs = json.loads(attrs.get("runs", "[]"))
    versions = [attrs.get("nwp_version", ""), *(run["versions"]["nwp"] for run in runs)]
    return any(version.startswith(("0.1.", "0.2.")) for version in versions)


def unfinished_extension(path: Path) -> Path | None:
    """Return the folder with the new arrays of an extension that was killed in format 4 or less."""
    folders = (path / PRIVATE_FOLDER / name for name in ("extension", "staged"))
    return next((folder for folder in folders if (folder / METADATA_FILE).exists()), None)


def finish_extension(path: Path, lease: Lease, arrays: Path) -> None:
    """Replace the store's arrays by copies of these, so that a killed attempt can be repeated."""
    metadata = read_latest(arrays, METADATA_FILE)
    lease.remove(path / METADATA_FILE)  # Nobody can now open a mixture of old and new arrays.
    for array in filter(Path.is_dir, list(arrays.iterdir())):
        copy = lease.new_folder()
        for entry in sorted(array.rglob("*")):
            if entry.is_dir():
                lease.publish(lease.new_folder(), copy / entry.relative_to(array))
            else:
                lease.link(entry, copy / entry.relative_to(array))
        lease.remove(path / array.name)
        lease.publish(copy, path / array.name)
    spare = json.loads(metadata) | {"consolidated_metadata": None}
    lease.write(path / PRIVATE_FOLDER / METADATA_FILE, json.dumps(spare).encode(), flush=True)
    lease.write(path / METADATA_FILE, metadata, flush=True)
    lease.remove(arrays)
