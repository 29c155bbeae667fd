"""The examples in the public names' docstrings run, and print what they say."""

import doctest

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


@pytest.mark.manual
@pytest.mark.parametrize("name", [name for name in NAMES if examples(name)])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    with jax.enable_x64(False):
        assert not any(runner.run(test).failed for test in examples(name))
