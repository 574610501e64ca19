"""A file's bytes and text: unpacked, decoded, and within the limits on size."""

import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from skgrowth._utils.warnings import some, warn
from skgrowth.exceptions import DataError

# A table at these limits is read in under 4 GB.
MAX_BYTES = 500_000_000  # on disk, and again when decompressed
MAX_CELLS = 50_000_000
_MAX_DOCUMENT_BYTES = 100_000_000  # of JSON or XML, which take far more memory than CSV
_MAX_COLUMNS = 50_000  # a year of quarter hours across the page is 35,040

ZIP_MARK, _GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet", ".gz")
_DOCUMENT_SUFFIXES = (".epw", ".json", ".jsonl", ".ndjson", ".xml")  # may be side files
_NOT_DATA = re.compile(r"^__MACOSX|(^|/)\.|read_?me|licen[cs]e|metadat", re.I)
_REMEDY = "Split it, or forecast a Parquet folder with skgrowth.panel.forecast_partitions."
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError)
_DAMAGED_ZIP = "The zip archive or workbook is damaged or cut short."


class TooLargeError(DataError):
    """The input is over a limit, which no other way of reading it would mend."""


def check_bytes(size: int, subject: str = "The decompressed file") -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{subject} is over the limit of {MAX_BYTES:,} bytes. {_REMEDY}", "too_large"
        )


def check_document(size: int) -> None:
    if size > _MAX_DOCUMENT_BYTES:
        raise TooLargeError(
            f"The file, written in full, is over the limit of {_MAX_DOCUMENT_BYTES:,} "
            f"bytes for JSON and XML. {_REMEDY}",
            "too_large",
        )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise TooLargeError(
            f"The table is over the limit of {MAX_CELLS:,} cells. {_REMEDY}", "too_large"
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    check_cells(n_rows * n_columns)
    if n_columns > _MAX_COLUMNS:
        raise TooLargeError(
            f"The table is over the limit of {_MAX_COLUMNS:,} columns. {_REMEDY}",
            "too_large",
        )


def read_bytes(path: Path) -> bytes:
    """Read a file or a pipe, and undo gzip."""
    size = path.stat().st_size
    check_bytes(size, "The file")
    with path.open("rb") as file:
        content = file.read() if size else file.read(MAX_BYTES + 1)
    check_bytes(len(content), "The file")
    return _without_gzip(content)


def _without_gzip(content: bytes) -> bytes:
    if not content.startswith(_GZIP_MARK):
        return content
    try:
        with gzip.open(io.BytesIO(content)) as file:
            # Seeking measures the size without holding the data.
            check_bytes(size := file.seek(MAX_BYTES + 1))
            file.rewind()
            return file.read(size + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(
            f"The gzip file is damaged or cut short: {error}.", "damaged_file"
        ) from None


@contextmanager
def open_zip(content: bytes) -> Iterator[zipfile.ZipFile]:
    """Open an archive, and turn any fault in it into a DataError."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield archive
    except (*_ZIP_FAULTS, lzma.LZMAError, UnicodeError, NotImplementedError, OverflowError):
        raise DataError(_DAMAGED_ZIP, "damaged_file") from None
    except RuntimeError:
        raise DataError(
            "The zip archive has a password. Unpack it first.", "unsupported_file"
        ) from None
    except ValueError as error:
        if "seek" not in str(error):  # as zipfile reports an offset before the start
            raise
        raise DataError(_DAMAGED_ZIP, "damaged_file") from None


def table_in_zip(content: bytes, wanted: str | None) -> tuple[str, bytes] | None:
    """The name and content of an archive's one table; None if it is a workbook."""
    with open_zip(content) as archive:
        members = [member for member in archive.infolist() if member.file_size]
        names = [member.filename for member in members]
        if any(name.lower().endswith("xl/workbook.xml") for name in names):
            return None
        for name in _OTHER_ZIPS.keys() & names:
            raise unsupported(_OTHER_ZIPS[name], "Save its table as xlsx or CSV.")
        tables = [name for name in names if wanted in (name, PurePosixPath(name).name)]
        tables = tables or _likely_tables(names)
        if len(tables) != 1:
            raise DataError(
                f"The zip archive holds {len(tables)} tables, among "
                f"{some([repr(name) for name in names], 12) or 'no files'}. Name one with "
                "sheet=.",
                "several_tables",
                option="sheet",
            )
        member = members[names.index(tables[0])]
        check_bytes(member.file_size)
        with archive.open(member) as file:
            return tables[0], _without_gzip(file.read(member.file_size))


def _likely_tables(names: list[str]) -> list[str]:
    data = [name for name in names if not _NOT_DATA.search(name)] or names
    for suffixes in (_TABLE_SUFFIXES, _DOCUMENT_SUFFIXES):
        if tables := [name for name in data if name.lower().endswith(suffixes)]:
            return tables
    return data


# Formats that are not read, and are refused by their names.

_EXPORT = "Export its table as CSV or Parquet."
_UNPACK = "Unpack it first, or pack it with zip or gzip."
_ASK_FOR_DATA = "Download the data as CSV or Excel, or copy the table into a spreadsheet."
# By the pattern of a file's first bytes: what it is, and the remedy.
_OTHER_FORMATS = {
    rb"%PDF-": ("a PDF document", _ASK_FOR_DATA),
    rb"(?i)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<(html|head|body|meta|table)[\s>]": (
        "an HTML page",
        _ASK_FOR_DATA,
    ),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP": (
        "an image",
        _ASK_FOR_DATA,
    ),
    rb"CDF[\x01\x02\x05]": ("NetCDF", _EXPORT),
    rb"\x89HDF": ("HDF5 or NetCDF-4", _EXPORT),
    rb"GRIB...[\x01\x02]": ("GRIB", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"ARROW1|FEA1|\xff\xff\xff\xff": ("Feather or Arrow", _EXPORT),
    rb"Obj\x01": ("Avro", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle", _EXPORT),
    rb"\s*(UNA:\+|UNB\+UNO)": ("an EDIFACT message, such as MSCONS", _EXPORT),
    rb"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a": ("a rar archive", _UNPACK),
    rb".{257}ustar(\0|  \0)": ("a tar archive", _UNPACK),
    rb"BZh[1-9]1AY": ("compressed with bz2", _UNPACK),
    rb"\xfd7zXZ": ("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
}
_OTHER_ZIPS = {  # by a member
    "mimetype": "an OpenDocument file, such as ods",
    "xl/workbook.bin": "an xlsb workbook",
    "word/document.xml": "a Word document (docx)",
    "ppt/presentation.xml": "a PowerPoint presentation (pptx)",
}
_MARK_BYTES = 2000  # room for the remarks at the top of a web page


def unsupported(kind: str, remedy: str = _EXPORT) -> DataError:
    message = f"The file is {kind}, which cannot be read. {remedy}"
    return DataError(message, "unsupported_file")


def refuse_other_formats(content: bytes) -> None:
    for mark, (kind, remedy) in _OTHER_FORMATS.items():
        if re.match(mark, content[:_MARK_BYTES], re.S):
            raise unsupported(kind, remedy)


# The zips of saved models: reproducible to the byte, and safe against zip bombs.

# A zip may unpack to this many bytes, or to this many times its own size if that is more.
# Real models pack to between a half and a twentieth of their size.
ALWAYS_ALLOWED_BYTES = 100_000_000
_MOST_EXPANSION = 50
_BOUNDED_METHODS = (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED)  # others have no bound
_COMPRESSION_LEVEL = 1  # more takes twice as long, and saves only a few percent
_READABLE_BY_ALL = 0o644 << 16


class NotAnArchiveError(ValueError):
    """The bytes are not a whole zip."""


class OversizedError(ValueError):
    """The zip would unpack to too much."""


def pack(members: dict[str, bytes]) -> bytes:
    """Compress the members, unless that would make the zip look like a bomb."""
    content = _zip(members, zipfile.ZIP_DEFLATED)
    if sum(map(len, members.values())) > unpacked_limit(len(content)):
        return _zip(members, zipfile.ZIP_STORED)
    return content


def unpack(file: BinaryIO) -> dict[str, bytes]:
    limit = unpacked_limit(file.seek(0, os.SEEK_END))
    try:
        with zipfile.ZipFile(file) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            if (total := sum(entry.file_size for entry in entries)) > limit:
                raise OversizedError(
                    f"it would unpack to {total:,} bytes, and the limit for a file of its "
                    f"size is {limit:,}"
                )
            return {entry.filename: _read_member(archive, entry) for entry in entries}
    except OversizedError:
        raise
    except (*_ZIP_FAULTS, RuntimeError, ValueError) as error:
        raise NotAnArchiveError(f"its zip cannot be read ({error})") from None


def unpacked_limit(packed_size: int) -> int:
    return max(ALWAYS_ALLOWED_BYTES, _MOST_EXPANSION * packed_size)


def _zip(members: dict[str, bytes], method: int) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # undated, so that the bytes never vary
            entry.external_attr = _READABLE_BY_ALL
            is_packed = name.endswith(".zst")
            archive.writestr(
                entry,
                content,
                zipfile.ZIP_STORED if is_packed else method,
                _COMPRESSION_LEVEL,
            )
    return file.getvalue()


def _read_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type not in _BOUNDED_METHODS:
        raise ValueError(f"{entry.filename} is compressed by an unknown method")
    with archive.open(entry) as member:
        return member.read(entry.file_size)  # never more than the declared size


# Finding a text file's encoding.

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 1_000_000
# A header of a few characters is too short for an encoding detector. But it tends to have
# one of these words: date, time, actual, demand, power, load, use, temperature and so on.
_TELLING_WORDS = {
    "cp932": "日付 日時 時刻 時間 年月 実績 需要 電力 使用量 気温 万kW",
    "gb18030": "日期 时间 时刻 年份 月份 负荷 用电 电量 电力 功率 温度 气温 千瓦",
    "cp949": "날짜 일시 일자 시간 연도 전력 수요 사용량 기온",
    "cp950": "日期 時間 年度 負載 用電 電力 溫度",
}
_OTHER_SCRIPTS = [f"cp{n}" for n in (1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)]
# Two or more kana or common kanji in Shift-JIS, or common characters in GB 2312. A
# character after the row 0xC8 of GB 2312 cannot also be a Korean syllable.
_JAPANESE = re.compile(rb"(?:[\x82\x83\x88-\x98][\x40-\xfc]){2}")
_CHINESE, _NOT_KOREAN = re.compile(rb"(?:[\xb0-\xd7][\xa1-\xfe])+"), range(0xC9, 0xD8)


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return the text in UTF-8, with no byte-order mark."""
    name = encoding or _marked_encoding(content)
    if name is None and content.isascii():
        return content
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if name or b"\0" in content:
            raise DataError(
                f"Line {line} is not {name or 'UTF-8'} text. Use a CSV, TSV, Excel or "
                "Parquet file, or name its code page with encoding=.",
                "unsupported_file",
                option="encoding",
            ) from None
        content = content.removeprefix(codecs.BOM_UTF8)
        name = _guess_code_page(content[:_SAMPLE_BYTES])
        text = content.decode(name, errors="replace")
        warn(
            f"Line {line} is not valid UTF-8. The file was read as {name}. If names look "
            "wrong, set encoding=.",
            "encoding_assumed",
            option="encoding",
        )
    return text.removeprefix("\ufeff").encode(errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or that the zero bytes of UTF-16 do."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    head = content[:1000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return name
    return None


def _guess_code_page(sample: bytes) -> str:
    """Guess the encoding of text that is not valid UTF-8.

    Detectors mistake short Latin text, so a detector is asked only about whole words
    outside ASCII. With no such words, the text is taken for Western European.
    """
    text = sample.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 4 * text.count("\ufffd") > 0:
        return "utf-8"  # with a stray byte
    if name := _east_asian_code_page(sample[: sample.rfind(b"\n") + 1] or sample):
        return name
    words = dict.fromkeys(re.findall(rb"[\x80-\xff]{4,}", sample))
    if not words:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join([*words] * 5), cp_isolation=_OTHER_SCRIPTS).best()
    return "cp1252" if best is None else best.encoding


def _east_asian_code_page(sample: bytes) -> str | None:
    """Of the code pages that decode the sample, pick one by its words or characters."""
    n_words = {}
    for name in _TELLING_WORDS:
        text = sample.decode(name, errors="replace")
        if "\ufffd" not in text:
            n_words[name] = sum(word in text for word in _TELLING_WORDS[name].split())
    if any(n_words.values()):
        return max(n_words, key=n_words.__getitem__)
    if "cp932" in n_words and _JAPANESE.search(sample):
        return "cp932"
    runs = re.findall(rb"[\x80-\xff]+", sample)
    common = b"".join(run for run in runs if _CHINESE.fullmatch(run))
    is_mostly_chinese = len(common) >= max(0.8 * sum(map(len, runs)), 4)
    if (
        "gb18030" in n_words
        and is_mostly_chinese
        and any(row in _NOT_KOREAN for row in common[::2])
    ):
        return "gb18030"
    return None
