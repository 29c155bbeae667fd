"""What every result says of its origin: versions, the seed, and hashes of its inputs."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_gm._version import __version__
from bayes_gm.results.invocation import COMMAND

FORMAT_VERSION = 1


def provenance(kind: str, seed: int, inputs: Mapping[str, str], **settings: Any) -> dict[str, Any]:
    """The attributes that every file carries. ``inputs`` maps each input's name to its SHA-256."""
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": int(seed),
        "inputs": json.dumps(dict(inputs)),
        "settings": json.dumps(settings),
    } | ({"command": COMMAND.get()} if COMMAND.get() else {})


def array_hash(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()
