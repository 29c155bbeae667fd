"""The ``bayes-gm`` command. Each subcommand imports what it needs, so that help and ``info`` start at once."""

import gc
import io
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import Annotated

import typer

from bayes_gm._version import __version__
from bayes_gm.cli import (
    assessment,
    calibration,
    demo,
    design,
    hazard,
    matching,
    processing,
    records,
    simulation,
    validation,
)
from bayes_gm.cli.help import Command
from bayes_gm.cli.options import BAD_INPUT
from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.results.invocation import COMMAND
from bayes_gm.workflows.execution.compilation import compile_quickly

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_PLACING_OPTIONS = ("-o", "--output", "--workers", "--scheduler")  # they say where the work is done and written
_QUIET_FLAGS = ("-q", "--quiet")
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # imports and tracing make many objects and little garbage
_COMMANDS: list[Callable] = [
    demo.demo,
    records.info,
    hazard.hazard,
    processing.process,
    calibration.fit,
    calibration.calibrate,
    calibration.coherence,
    simulation.simulate,
    design.design,
    matching.match,
    records.export,
    assessment.report,
    assessment.check,
    assessment.cross_validate,
    validation.validate,
    assessment.variance,
]
for command in _COMMANDS:
    app.command(cls=Command)(command)


@app.callback(invoke_without_command=True)
def _root(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Bayesian earthquake ground-motion modelling: records in, a posterior, simulated records out.

    Exit status 2 is bad input. Exit status 3 is a sampler, match or design that fell short; its result is still written.
    """
    if version:
        print(__version__)
        raise typer.Exit


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    return copy_context().run(_run, arguments)


def _repeatable(arguments: Sequence[str]) -> str:
    """The command without the options that leave its result as it is."""
    kept = ["bayes-gm"]
    words = iter(arguments)
    for word in words:
        option = word.partition("=")[0]
        if word in _PLACING_OPTIONS:
            next(words, None)  # its value
        elif word not in _QUIET_FLAGS and option not in _PLACING_OPTIONS:
            kept.append(word)
    return shlex.join(kept).encode(errors="replace").decode()


def _run(arguments: Sequence[str]) -> int:
    COMMAND.set(_repeatable(arguments))
    with warnings.catch_warnings():
        warnings.simplefilter("default", GroundMotionWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return app(list(arguments), "bayes-gm", standalone_mode=False) or 0
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
        except Exception as error:
            # Typer's usage errors, whose class moves between its versions.
            if not hasattr(error, "format_message"):
                raise
            message = error.format_message()
            print(f"error: {message} See --help." if arguments else message, file=sys.stderr)
    return BAD_INPUT


def main() -> None:
    """Run the command line of this process, and end the process."""
    compile_quickly()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a station's name must not fail in a narrow locale
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run(sys.argv[1:])
    # Every file is closed by now, and an orderly end of JAX would take as long as a small suite.
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if "distributed" in sys.modules:
        sys.exit(status)
    os._exit(status)
