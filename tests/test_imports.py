"""Imports point one way, and every library that is imported is declared."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.metadata import packages_distributions

import pytest

from tests.helpers import REPOSITORY

# The modules directly in nwp/, such as errors.py, are the foundation that every package may use.
FOUNDATION = {file.stem for file in (REPOSITORY / "nwp").glob("*.py")} - {"__init__", "__main__"}
# These are the packages that each package may import besides the foundation.
MAY_IMPORT = {
    "geometry": set(),
    "theory": set(),
    "model": {"geometry"},
    "sim": {"geometry", "model"},
    "curves": {"geometry", "model", "sim"},
    "readers": {"geometry", "curves"},
    "store": {"model", "sim"},
    "campaign": {"model", "sim", "store", "readers", "analysis"},
    "analysis": {"geometry", "theory", "model", "curves"},
    "report": {"geometry", "theory", "model", "sim", "curves", "store", "analysis"},
}
MAY_IMPORT["cli"] = set(MAY_IMPORT)
MODULES = {
    ".".join(file.relative_to(REPOSITORY).with_suffix("").parts).removesuffix(".__init__"): file
    for file in sorted((REPOSITORY / "nwp").rglob("*.py"))
}


def imported_by(source):
    """Return the modules that the source imports, also inside functions."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in names}
    return found


def forbidden_imports(module, source):
    package = module.split(".")[1]
    allowed = {package} | FOUNDATION | (set() if package in FOUNDATION else MAY_IMPORT[package])
    ours = [name for name in imported_by(source) if name.startswith("nwp.")]
    return sorted(name for name in ours if name.split(".")[1] not in allowed)


IMPORTS = {name: imported_by(file.read_text(encoding="utf-8")) for name, file in MODULES.items()}


def test_each_package_imports_only_the_packages_below_it():
    TopologicalSorter(MAY_IMPORT).prepare()  # This raises if the table itself has a cycle.
    for module, file in MODULES.items():
        if module not in ("nwp", "nwp.__main__"):
            assert not forbidden_imports(module, file.read_text(encoding="utf-8")), module


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("nwp.campaign.run", "def late():\n    from nwp.cli import main"),
        ("nwp.store.store", "import nwp.campaign.file"),
        ("nwp.errors", "from nwp import model"),
    ],
)
def test_an_import_in_the_wrong_direction_is_found(module, source):
    assert forbidden_imports(module, source)


def test_the_modules_import_each_other_in_no_cycle():
    # The top of the package only loads its public names on first use.
    ours = {name: found & MODULES.keys() for name, found in IMPORTS.items() if name != "nwp"}
    TopologicalSorter(ours).prepare()


def test_the_studies_use_only_public_names():
    source = "".join(path.read_text(encoding="utf-8") for path in REPOSITORY.glob("studies/*.py"))
    assert "nwp.analysis.bulk" in source
    assert {name for name in imported_by(source) if name.startswith("nwp")} <= {
        "nwp",
        "nwp.analysis",
    }
    for module, name in re.findall(r"\b(nwp(?:\.analysis|\.report)?)\.(\w+)\b(?!\.)", source):
        assert name in import_module(module).__all__


def test_every_imported_library_is_declared():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in project["dependencies"]}
    libraries = {name.split(".")[0] for found in IMPORTS.values() for name in found}
    distributions = packages_distributions()
    for library in libraries - sys.stdlib_module_names - {"nwp"}:
        assert declared & {name.lower() for name in distributions[library]}, library


def test_solving_and_analysing_need_no_module_that_windows_lacks():
    code = """import importlib, sys, distributed, locket, numba, psutil, subprocess
sys.modules.update(fcntl=None, resource=None)
for name in sys.argv[1:]:
    importlib.import_module(name)
import nwp
nwp.analysis.fractal_dimension(nwp.simulate([4, 8], 0.3, 5))"""
    subprocess.run([sys.executable, "-c", code, *MODULES.keys() - {"nwp.__main__"}], check=True)
