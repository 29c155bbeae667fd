"""Write beside the target and rename, so that a failure leaves the old file whole."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike, local_path

_LONGEST_SUFFIX = 16  # characters, so that a temporary name stays within a file system's limit


@contextmanager
def writing_errors(path: PathLike) -> Iterator[None]:
    """Report an ``OSError`` as a failure to write ``path``, which must be local."""
    local_path(path)
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise InputError(f"{path}: cannot be written ({cause}); check the path, permissions and free space") from error


def check_target(path: PathLike) -> Path:
    """The file that writing to ``path`` would replace, after links. Refuses what must not be replaced."""
    target = Path(os.path.realpath(local_path(path)))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"{path}: names a folder; give the name of a file")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; create it or choose another")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"{path}: is read-only or not an ordinary file; choose another name")
    return target


def check_writable(path: PathLike) -> None:
    """Refuse an output path that cannot be written, before long work. Leaves nothing behind."""
    with writing_errors(path), tempfile.TemporaryFile(dir=check_target(path).parent):
        pass


def sync(path: Path) -> None:
    """Force a file's content to disk, lest a crash leave the new name on an empty file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block ends without an error."""
    with writing_errors(path):
        target = check_target(path)
        # The suffix is kept, because some writers choose their format by it.
        suffix = Path(path).suffix[:_LONGEST_SUFFIX]
        temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{suffix}")
        try:
            yield temporary
            sync(temporary)
            if target.exists():
                with suppress(OSError):  # some file systems have no modes
                    shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


def mark_beside(path: PathLike, mark: str, lines: Sequence[str]) -> None:
    """Note beside a file what its format cannot hold. With no lines, remove an earlier note."""
    note = Path(f"{path}.{mark}.txt")
    if lines:
        with replacing(note) as temporary:
            temporary.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    else:
        with writing_errors(note):
            note.unlink(missing_ok=True)
