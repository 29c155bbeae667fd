"""The public names' docstrings name every argument, and their examples run and print what they say."""

import dataclasses
import doctest
import inspect
import re

import jax
import numpy as np
import pytest

import bayes_gm as gm

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def examples(name):
    finder = doctest.DocTestFinder()
    tests = finder.find(getattr(gm, name), name, module=False, globs={"gm": gm, "np": np})
    return [test for test in tests if test.examples]


NAMES = [name for name in gm.__all__ if callable(getattr(gm, name))]
PUBLIC = {name: getattr(gm, name) for name in NAMES}
PUBLIC |= {f"plot.{name}": getattr(gm.plot, name) for name in gm.plot.__all__}


def inputs(public):
    """A function's parameters, or the public fields of a dataclass or named tuple."""
    if dataclasses.is_dataclass(public):
        names = [field.name for field in dataclasses.fields(public)]
    elif inspect.isclass(public):
        names = getattr(public, "_fields", [])
    else:
        names = inspect.signature(public).parameters
    return [name for name in names if not name.startswith("_")]


def undocumented(public):
    """Those that start no entry of a section such as Args. A class's bases may describe its fields."""
    owners = public.__mro__ if inspect.isclass(public) else [public]
    text = "\n".join(owner.__doc__ or "" for owner in owners)
    entries = re.findall(r"^\s+\**(\w+(?:, \w+)*):", text, re.MULTILINE)
    described = {name for entry in entries for name in entry.split(", ")}
    return [name for name in inputs(public) if name not in described]


def test_docstrings_name_every_parameter_and_field():
    assert [name for name, public in PUBLIC.items() if not public.__doc__] == []
    assert {name: missing for name, public in PUBLIC.items() if (missing := undocumented(public))} == {}


@pytest.mark.manual
@pytest.mark.parametrize("name", [name for name in NAMES if examples(name)])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    with jax.enable_x64(False):
        assert not any(runner.run(test).failed for test in examples(name))
