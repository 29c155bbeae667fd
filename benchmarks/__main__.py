"""``python -m benchmarks [NAME ...]`` prints a Markdown table. Each name runs in a new process with an empty cache."""

import importlib
import subprocess
import sys
import tempfile

from bayes_gm.workflows.execution.compilation import compile_quickly

NAMES = (
    "first_runs",
    "one_model",
    "tfsrm",
    "texture",
    "scenarios",
    "ipac",
    "stockwell",
    "response_spectrum",
    "record_fits",
    "matching",
    "pair_matching",
    "command_line",
    "scale",
    "hierarchy",
    "forecast",
    "libraries",
)
COLUMNS = ("Work", "Beside", "Ours (s)", "Peer (s)", "Ratio", "Compile (s)", "Memory, ours / peer (MB)", "Accuracy")


def print_rows(name: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        compile_quickly(cache)
        try:
            module = importlib.import_module(f"benchmarks.{name}")
        except ModuleNotFoundError as error:
            print(f"| {name} | skipped: {error.name} is not installed |" + " |" * (len(COLUMNS) - 2))
            return
        for row in module.run():
            print(row, flush=True)


if sys.argv[1:2] == ["--here"]:
    print_rows(sys.argv[2])
elif unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"there is no benchmark {unknown.pop()}: choose from {', '.join(NAMES)}")
else:
    print(f"| {' | '.join(COLUMNS)} |\n" + "|---" * len(COLUMNS) + "|", flush=True)
    sys.exit(
        max(
            abs(subprocess.call([sys.executable, "-m", "benchmarks", "--here", name])) for name in sys.argv[1:] or NAMES
        )
    )
