"""What every result says of its origin: versions, the seed, and hashes of its inputs."""

import hashlib
import json
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayes_gm._version import __version__
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.invocation import COMMAND

FORMAT_VERSION = 2


def provenance(kind: str, seed: int, inputs: Mapping[str, str], **settings: object) -> Attributes:
    """The attributes that every file carries. ``inputs`` maps each input's name to its SHA-256."""
    attrs: Attributes = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": int(seed),
        "inputs": json.dumps(dict(inputs)),
        "settings": json.dumps(settings),
    }
    if command := COMMAND.get():
        attrs["command"] = command
    return attrs


def array_hash(*arrays: ArrayLike) -> str:
    """The SHA-256 of the arrays' bytes, one after another."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()
