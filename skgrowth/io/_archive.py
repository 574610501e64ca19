"""Zips that are the same bytes for the same contents, and that cannot fill the memory."""

import io
import os
import zipfile
import zlib
from typing import BinaryIO

# A zip may unpack to this many bytes, or to this many times its own size if that is more.
# Real models pack to between a half and a twentieth of their size.
ALWAYS_ALLOWED_BYTES = 100_000_000
_MOST_EXPANSION = 50
_METHODS = (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED)  # others unpack without any bound
_LEVEL = 1  # of compression: more takes twice as long, and saves only a few percent
_READABLE_BY_ALL = 0o644 << 16


class NotAnArchiveError(ValueError):
    """The bytes are not a whole zip."""


class OversizedError(ValueError):
    """The zip would unpack to too much."""


def pack(members: dict[str, bytes]) -> bytes:
    """Compress the members, unless that would make the zip look like a bomb."""
    content = _zip(members, zipfile.ZIP_DEFLATED)
    if sum(map(len, members.values())) > _limit(len(content)):
        return _zip(members, zipfile.ZIP_STORED)
    return content


def unpack(file: BinaryIO) -> dict[str, bytes]:
    limit = _limit(file.seek(0, os.SEEK_END))
    try:
        with zipfile.ZipFile(file) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            if (total := sum(entry.file_size for entry in entries)) > limit:
                raise OversizedError(
                    f"it would unpack to {total:,} bytes, and the limit for a file of its "
                    f"size is {limit:,}"
                )
            return {entry.filename: _read(archive, entry) for entry in entries}
    except OversizedError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise NotAnArchiveError(f"its zip cannot be read ({error})") from None


def _limit(packed_size: int) -> int:
    return max(ALWAYS_ALLOWED_BYTES, _MOST_EXPANSION * packed_size)


def _zip(members: dict[str, bytes], method: int) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # with no date of its own
            entry.external_attr = _READABLE_BY_ALL
            archive.writestr(entry, content, method, _LEVEL)
    return file.getvalue()


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type not in _METHODS:
        raise ValueError(f"{entry.filename} is compressed by an unknown method")
    with archive.open(entry) as member:
        return member.read(entry.file_size)  # no more, whatever the stream holds
