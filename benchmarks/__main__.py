"""``python -m benchmarks [NAME ...]`` prints a Markdown table."""

import importlib
import sys

NAMES = ("tfsrm", "ipac", "response_spectrum", "record_fits", "hierarchy")

print("| Work | Beside | Ours (s) | Peer (s) | Ratio | Compile (s) | Accuracy |\n|---|---|---|---|---|---|---|")
for name in sys.argv[1:] or NAMES:
    for row in importlib.import_module(f"benchmarks.{name}").run():
        peer = f"{row['peer_s']:.3g} | {row['peer_s'] / row['ours_s']:.3g}" if row["peer_s"] else "- | -"
        times = f"{row['ours_s']:.3g} | {peer} | {row['compile_s']:.0f}"
        print(f"| {row['work']} | {row['peer']} | {times} | {row['accuracy']} |", flush=True)
