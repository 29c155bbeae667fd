"""Write the files of an export into a folder: all of them, or none."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bayes_gm.errors import GroundMotionWarning, InputError, counted
from bayes_gm.io.atomic import check_target, sync, writing_errors
from bayes_gm.io.exports.writers import WRITERS


def check_folder(folder: Path) -> None:
    with writing_errors(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; give a folder to export to")


def write_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> list[Path]:
    with writing_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder, ignore_cleanup_errors=True) as temporary:
            staging, paths = Path(temporary), []
            for name, content in files:
                check_target(folder / name)
                (staging / name).write_bytes(content)
                paths.append(folder / name)
            _move_into_place(staging, paths)
        _warn_of_stale_files(folder, paths)
    return paths


def _move_into_place(staging: Path, paths: list[Path]) -> None:
    """Rename the staged files, and put the old ones back if that fails part of the way."""
    old = staging / "old"
    old.mkdir()
    for path in paths:
        sync(staging / path.name)
        if path.exists():
            try:
                (old / path.name).hardlink_to(path)
            except OSError:  # a file system without links
                shutil.copy2(path, old / path.name)
    try:
        for path in paths:
            (staging / path.name).replace(path)
    except BaseException:
        for path in paths:
            with suppress(OSError):
                if (old / path.name).exists():
                    (old / path.name).replace(path)
                else:
                    path.unlink()
        raise


def _warn_of_stale_files(folder: Path, paths: list[Path]) -> None:
    stems = {path.name.partition(".")[0] for path in paths if path.name.startswith("record_")}
    if not stems:
        return
    suffixes = tuple(writer.suffix for writer in WRITERS.values())
    names = (path.name for path in folder.glob("record_[0-9]*"))
    stale = sorted(name for name in names if name.endswith(suffixes) and name.partition(".")[0] not in stems)
    if stale:
        warnings.warn(
            f"{folder}: still holds {counted(len(stale), 'file')} of an earlier export, such as {stale[0]}; "
            "delete what is not part of this suite, or export to an empty folder",
            GroundMotionWarning,
            stacklevel=3,
        )
