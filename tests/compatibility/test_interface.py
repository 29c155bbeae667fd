"""Every name, argument and flag of the release still works. Additions are free."""

import json
import tomllib

import pytest
from compatibility.interface import breaks, command_interface, parameters, python_interface
from compatibility.simulations import FIXTURES

RELEASED = json.loads((FIXTURES / "interface.json").read_text())


def faults(current, commands):
    entries = {name: entry for name, entry in RELEASED.items() if (entry["kind"] == "command") == commands}
    assert entries
    return [f"{name} {fault}" for name, entry in entries.items() for fault in breaks(entry, current.get(name))]


def test_the_python_interface_only_grows():
    assert faults(python_interface(), commands=False) == []


def test_the_command_line_only_grows():
    assert faults(command_interface(), commands=True) == []


def test_the_entry_point_stays():
    project = tomllib.loads((FIXTURES.parents[2] / "pyproject.toml").read_text())["project"]
    assert project["scripts"]["bayes-gm"] == "bayes_gm.cli.main:main"


@pytest.mark.parametrize(
    ("successor", "is_compatible"),
    [
        (lambda x, n=1, *, dt=0.01: None, True),
        (lambda x=None, n=1, dt=0.01, added=0, *, also=0: None, True),
        (lambda x, added=0, n=1, *, dt=0.01: None, False),
        (lambda y, n=1, *, dt=0.01: None, False),
        (lambda x, /, n=1, *, dt=0.01: None, False),
        (lambda x, *, n=1, dt=0.01: None, False),
        (lambda x, n=2, *, dt=0.01: None, False),
        (lambda x, n=1, *, dt: None, False),
        (lambda x, n=1: None, False),
        (lambda x, n=1, *, dt=0.01, added: None, False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(successor, is_compatible):
    released = {"kind": "function", "parameters": parameters(lambda x, n=1, *, dt=0.01: None)}
    current = {"kind": "function", "parameters": parameters(successor)}
    assert (breaks(released, current) == []) == is_compatible
