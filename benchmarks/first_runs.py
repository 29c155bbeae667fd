"""The README's commands and Python example, in new processes, beside the first release.

That is commit deb7de6, which is unpacked beside this one and uses the same libraries. So this needs a git clone.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, Times

BASELINE, ROOT, ROUNDS = "deb7de6", Path(__file__).parents[1], 2
COMMAND = "from bayes_gm.cli.main import main; main()"
SIMULATE = "simulate --magnitude 7 --rrup 50 --vs30 450 -n 1000 -o suite.nc -q"
EXAMPLE = """
import bayes_gm as gm
suite = gm.simulate("recalibrated", gm.Scenario(magnitude=7, rrup=50, vs30=450), n=20, seed=0)
gm.export(suite, "records", "at2")
gm.write_report(suite, "report.html")
"""
WORKS = (
    "The README's `simulate -n 1000`, first run, empty caches",
    "The same, second run",
    "`export` of that suite to AT2",
    "The README's Python example, with no cache",
)


def seconds_of_works(source: Path, simulate: str) -> list[float]:
    """With an empty cache at the start. Python's own compiled files are kept, as an installation has them."""
    unset = ("JAX_", "XLA_", "BAYES_GM_CACHE", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    runs = [(COMMAND, simulate), (COMMAND, simulate), (COMMAND, "export suite.nc --format at2 -o at2"), (EXAMPLE, "")]
    subprocess.run([sys.executable, "-m", "compileall", "-q", source / "bayes_gm"], check=True)
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"PYTHONPATH": str(source), "XDG_CACHE_HOME": folder}
        for code, words in runs:
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", code, *words.split()],
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )
            seconds.append(time.perf_counter() - start)
    return seconds


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as baseline:
        archive = subprocess.run(["git", "archive", BASELINE], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", baseline], input=archive, check=True)
        sources = ((ROOT, f"{SIMULATE} --region california"), (Path(baseline), SIMULATE))
        rounds = [[seconds_of_works(*source) for source in sources] for _ in range(ROUNDS)]
    for number, work in enumerate(WORKS):
        ours, peer = (min(turn[side][number] for turn in rounds) for side in (0, 1))
        yield Row(work, "the first release", Times(ours, peer))
