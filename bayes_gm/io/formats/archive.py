"""Zip and tar archives, as data centres deliver them: the channels of every record inside."""

import io
import re
import tarfile
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

from bayes_gm.errors import GroundMotionWarning, InputError, counted, quoted
from bayes_gm.io.formats import MOST_CHANNELS, Channel, OtherContentError, parse_source
from bayes_gm.io.formats._limits import MAX_RECORD_BYTES, MAX_VALUES
from bayes_gm.io.source import GZIP_MARK, ZIP_MARK, Source, gunzip
from bayes_gm.results.record import names_a_vertical

PRIORITY = 1

MOST_MEMBERS, MOST_DEPTH = 1000, 3
_WORKBOOK_PARTS = (b"xl/workbook", b"mimetypeapplication/vnd.oasis")
_TAR_MARK, _TAR_MARK_OFFSET = b"ustar", 257
_ZIP_ENTRY = b"PK\1\2"
_TOO_MANY = f"the archive holds over {MOST_MEMBERS:,} files or channels, the limit; unpack those that you need"
_TOO_LARGE = f"the archive unpacks to over {MAX_RECORD_BYTES >> 20} MB, the limit; unpack the records that you need"


def _is_archive(data: bytes) -> bool:
    if data.startswith(ZIP_MARK):
        # The names of a zip's parts are at its end, and an OpenDocument's type at its start.
        return not any(part in data[:100] or part in data[-(2**16) :] for part in _WORKBOOK_PARTS)
    return data.startswith(_TAR_MARK, _TAR_MARK_OFFSET)


def recognises(source: Source) -> bool:
    return _is_archive(source.data)


def parse(source: Source) -> list[Channel]:
    """Documents, spectra, velocities and displacements are passed over. Any other file left out is warned of."""
    records: list[tuple[str, list[Channel]]] = []
    problems: list[str] = []
    samples = 0
    for name, data in members(source.data):
        try:
            format, channels = parse_source(Source(f"{source.path}/{name}", data))
        except OtherContentError:
            continue
        except InputError as error:
            problems.append(f"{quoted(name)}: {error}")
            continue
        samples += sum(channel.values.size for channel in channels)
        if samples > MAX_VALUES:
            raise InputError(f"the archive holds over {MAX_VALUES:,} samples, the limit; unpack what you need")
        origin = {"member": name, "member_format": format}
        records.append((name, [replace(channel, metadata=channel.metadata | origin) for channel in channels]))

    if not records:
        cause = f" ({problems[0]})" if problems else ""
        raise InputError(f"is an archive with no readable acceleration record{cause}; unpack it and check its files")
    if any(channels[0].units for _, channels in records):  # then bare tables are lists of stations or spectra
        bare = {name for name, channels in records if _is_bare_table(channels[0])}
        problems += [f"{quoted(name)}: it states no unit; unpack it, and read it alone" for name in sorted(bare)]
        records = [record for record in records if record[0] not in bare]
    if problems:
        message = f"{source.path}: {counted(len(problems), 'file')} left out of the archive, first {problems[0]}"
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
    if sum(len(channels) for _, channels in records) > MOST_CHANNELS:
        raise InputError(_TOO_MANY)
    if len(records) == 1:
        return records[0][1]
    return [_named_after(name, channel) for name, channels in records for channel in channels]


def _is_bare_table(channel: Channel) -> bool:
    return channel.metadata["member_format"] == "columns" and not channel.units


def _named_after(member: str, channel: Channel) -> Channel:
    name = ": ".join(filter(None, [PurePosixPath(member).name, channel.name]))
    metadata = {"vertical": names_a_vertical(channel.name)} | channel.metadata
    return replace(channel, name=name, metadata=metadata)


def members(data: bytes) -> list[tuple[str, bytes]]:
    """The name and content of each file, those of inner archives included. Nothing is written to disk."""
    files: list[tuple[str, bytes]] = []
    bytes_left, members_left = MAX_RECORD_BYTES, MOST_MEMBERS

    def unpack(archive: bytes, folder: str, depth: int) -> None:
        nonlocal bytes_left, members_left
        if depth > MOST_DEPTH:
            raise InputError(f"archives are nested over {MOST_DEPTH} deep, the limit; unpack the records")
        entries = _zip_entries if archive.startswith(ZIP_MARK) else _tar_entries
        for name, content in entries(archive, bytes_left):
            if content.startswith(GZIP_MARK):
                content = gunzip(content, MAX_RECORD_BYTES)
            bytes_left, members_left = bytes_left - len(content), members_left - 1
            if bytes_left < 0 or members_left < 0:
                raise InputError(_TOO_LARGE if bytes_left < 0 else _TOO_MANY)
            if _is_archive(content):
                unpack(content, f"{folder}{name}/", depth + 1)
            elif content and not re.search(r"(^|/)(\._|\.DS_Store|__MACOSX/)", name):
                files.append((folder + name, content))

    try:
        unpack(data, "", 1)
    except InputError:
        raise
    except Exception:  # zipfile, tarfile and zlib raise all kinds
        raise InputError("is a damaged or encrypted archive; download it again, or unpack it") from None
    return files


def _zip_entries(data: bytes, most_bytes: int) -> Iterator[tuple[str, bytes]]:
    if data.count(_ZIP_ENTRY) > 10 * MOST_MEMBERS:  # listing them would itself take long
        raise InputError(_TOO_MANY)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
            raise InputError(_TOO_LARGE)
        for entry in archive.infolist():
            # Python unpacks bzip2 and LZMA without a bound on their output.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the archive is compressed by another method than deflate; unpack it")
            with archive.open(entry) as file:
                yield entry.filename, file.read(entry.file_size + 1)


def _tar_entries(data: bytes, most_bytes: int) -> Iterator[tuple[str, bytes]]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for entry in archive:
            if entry.size > most_bytes:
                raise InputError(_TOO_LARGE)
            file = archive.extractfile(entry) if entry.isfile() else None
            yield entry.name, file.read() if file else b""
