"""What `--help` says of each option."""

import re

import pytest
from typer.main import get_command

import bayes_gm as gm
from bayes_gm.cli.main import app, run
from bayes_gm.workflows.suites.measures import PERIODS

COMMANDS = get_command(app).commands
# Left out, these stand for nothing: they add an input, an output or a mode.
WITHOUT_DEFAULT = {
    *("--units", "--record-dt", "--channel", "--inventory", "--scheduler", "--fits", "--output"),
    *("--magnitude", "--rrup", "--vs30", "--scenarios", "--like", "--event", "--station", "--sites", "--observed"),
}


def entries(command, capsys):
    """The text of each option, on one line, by its flag."""
    assert run([command, "--help"]) == 0
    options = capsys.readouterr().out.partition("Options:")[2]
    texts = [" ".join(text.split()) for text in re.split(r"\n(?=  -)", options) if text.strip()]
    return {re.match(r"(?:-\w, )?([-\w]+)", text)[1]: text for text in texts}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_no_python_type(command, capsys):
    assert run([command, "--help"]) == 0
    assert not re.search(r"<[\w\[\] |]+>|\b(TEXT|INTEGER|FLOAT|None)\b", capsys.readouterr().out)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_each_default(command, capsys):
    shown = entries(command, capsys)
    options = [option for option in COMMANDS[command].params if option.opts[0] in shown]
    flags = {option.opts[0] for option in options if not option.required and option.default is not False}
    assert {flag for flag in flags - WITHOUT_DEFAULT if "default" not in shown[flag].lower()} == set()


def test_the_defaults_in_words_are_those_of_the_code(capsys):
    chains, shown = gm.Chains(), entries("calibrate", capsys)
    for name in ("chains", "warmup", "draws", "target_acceptance"):
        assert f"default {getattr(chains, name)}" in shown["--" + name.replace("_", "-")]
    shown = entries("simulate", capsys)
    assert f"default {gm.Synthesis().highpass}" in shown["--highpass"]
    assert f"{len(PERIODS)} from {PERIODS[0]:g} to {PERIODS[-1]:g}" in shown["--periods"]


def test_check_takes_the_shipped_model_by_default(monkeypatch):
    def refuse(name):
        raise gm.InputError(asked.append(name))

    asked = []
    monkeypatch.setattr(gm, "load_model", refuse)
    assert run(["check"]) == 2 and asked == ["recalibrated"]
