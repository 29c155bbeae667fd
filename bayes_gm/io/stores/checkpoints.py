"""Arrays from which an interrupted run goes on."""

import warnings
import zipfile

import numpy as np

from bayes_gm.errors import GroundMotionWarning
from bayes_gm.io.atomic import replacing
from bayes_gm.io.paths import PathLike, local_path

Snapshot = dict[str, np.ndarray]


def write_checkpoint(path: PathLike, run: str, snapshot: Snapshot) -> None:
    """``run`` identifies the data and settings."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, run=run, **snapshot)


def read_checkpoint(path: PathLike, run: str) -> Snapshot | None:
    """The snapshot, if there is one and it belongs to ``run``."""
    if not local_path(path).is_file():
        return None
    try:
        with np.load(path, allow_pickle=False) as stored:
            if str(stored["run"]) == run:
                return dict(stored)
        reason = "belongs to other data or settings"
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        reason = "is damaged"
    warnings.warn(f"{path}: the checkpoint {reason}, so that work starts afresh", GroundMotionWarning, stacklevel=2)
    return None
