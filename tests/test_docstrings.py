"""Every public name explains its parameters and results, and has an example that works."""

import dataclasses
import doctest
import functools
import inspect
import re

import pytest
import xarray as xr
from matplotlib import pyplot as plt

import nwp


def public_names():
    """Map each function, class and method to where it lives, and its name there."""
    found = {}
    for module in (nwp, nwp.analysis, nwp.report):
        for name in module.__all__:
            thing = getattr(module, name)
            if not inspect.ismodule(thing):
                found[name] = module, name
            if inspect.isclass(thing):
                for method, _ in inspect.getmembers(thing, inspect.isfunction):
                    if not method.startswith("_"):
                        found[f"{name}.{method}"] = thing, method
    return found


PUBLIC = public_names()
# The docstring of nwp.analysis explains these, and the errors.
COMMON = {"samples", "note", "cause", "model_number"}


def sections(name):
    parts = re.split(r"^(\w+)\n-{3,}$", inspect.getdoc(getattr(*PUBLIC[name])), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def explained(section):
    """The names that head an entry with some text under it."""
    heads = re.findall(r"^(\w[\w, ]*)(?::.*)?\n {4}\S", section, re.MULTILINE)
    return {name.strip() for head in heads for name in head.split(",")}


def variables_named(name):
    """The words in code type under Returns, with those of each function that it refers to."""
    words = set(re.findall(r"`(?:[\w.]+\.)?(\w+)`", sections(name).get("Returns", "")))
    return words.union(*(variables_named(other) for other in words & set(PUBLIC) - {name}))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    thing, found = getattr(*PUBLIC[name]), sections(name)
    if dataclasses.is_dataclass(thing):
        fields = {field.name for field in dataclasses.fields(thing)}
        assert explained(found["Attributes"]) == fields
    elif not inspect.isclass(thing):
        parameters = set(inspect.signature(thing).parameters) - {"self"}
        assert explained(found.get("Parameters", "")) == parameters
        assert "\n    " in found["Returns"]
    assert ">>> " in found["Examples"]
    assert not re.search(r"Figure \d", thing.__doc__)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, folder, monkeypatch):
    thing, returned = getattr(*PUBLIC[name]), []

    @functools.wraps(thing)
    def watched(*args, **kwargs):
        returned.append(thing(*args, **kwargs))
        return returned[-1]

    example = doctest.DocTestParser().get_doctest(thing.__doc__, {"nwp": nwp}, name, None, 0)
    if not inspect.isclass(thing):
        monkeypatch.setattr(*PUBLIC[name], watched)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
    plt.close("all")
    assert returned or inspect.isclass(thing), "the example does not call it"
    for result in returned:
        if isinstance(result, xr.Dataset):
            variables = {re.sub("_(error|jackknife)$", "", variable) for variable in result}
            named = {word.removesuffix("_error") for word in variables_named(name)}
            assert variables - COMMON <= named
