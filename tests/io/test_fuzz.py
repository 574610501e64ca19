"""Damaged files give a table or a ValueError, and Arrow reads as the csv module does."""

import io
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

N_MUTATIONS = 40
SPLINTERS = [
    *(bytes([byte]) for byte in b',;\t"\n\r :-.0\x00\xff'),
    *(b"99999999999999999999", b"1e999", b"0000", b"9999", b"24:00", b"+99:99", b"Total"),
]
# An error names a line, a column, a sheet, an option or what is wrong with the whole file.
PLACE = re.compile(r"[Ll]ine \d|column|Sheet|file|workbook|archive|table|\w=")
KINDS = "csv european offsets months eurostat open-meteo nem12 zip xlsx xls parquet"


def mutate(content, rng):
    for _ in range(rng.integers(1, 4)):
        at, size = rng.integers(len(content) + 1), rng.choice([0, 1, 1, 8, 200])
        other = content[rng.integers(len(content) + 1) :][:size]
        new = [b"", other, rng.bytes(1), SPLINTERS[rng.integers(len(SPLINTERS))]]
        content = content[:at] + new[rng.integers(4)] + content[at + size :]
    return content


def outcome(read, content, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", UserWarning)
        try:
            table = read(content, **options)
        except ValueError as error:
            return str(error)
    return (
        table.to_csv(),
        table.attrs["notes"],
        [str(warning.message) for warning in caught],
    )


@pytest.mark.sweep
@pytest.mark.parametrize("kind", [*KINDS.split(), "hour ending", "a row a day", "sheet"])
def test_any_damage_gives_a_table_or_names_its_place(read, samples, zipped, kind):
    rng = np.random.default_rng(0)
    for _ in range(N_MUTATIONS):
        if kind == "sheet":  # inside a workbook whose checksums are right
            book = zipfile.ZipFile(io.BytesIO(samples["xlsx"]))
            parts = {name: book.read(name) for name in book.namelist()}
            name = "xl/worksheets/sheet1.xml"
            content = zipped(parts | {name: mutate(parts[name], rng)})
        else:
            content = mutate(samples[kind], rng)
        result = outcome(read, content, timezone=rng.choice([None, "Europe/Berlin"]))
        assert not isinstance(result, str) or PLACE.search(result), (result, content)


@pytest.mark.sweep
@pytest.mark.parametrize("kind", ["csv", "european", "offsets", "quoted"])
def test_arrow_reads_as_python_does(read, samples, hours, monkeypatch, kind):
    rng = np.random.default_rng(1)
    quoted = hours.assign(note='a, "b"').to_csv(quoting=1, lineterminator="\r\n").encode()
    contents = [mutate(samples.get(kind, quoted), rng) for _ in range(N_MUTATIONS)]
    by_python = [outcome(read, content) for content in contents]
    for name, size in {"_EDGE_BYTES": 40, "_BLOCK_BYTES": 200, "_LEAST_BYTES": 0}.items():
        monkeypatch.setattr(f"skgrowth.io._text.{name}", size)
    monkeypatch.setattr("skgrowth.io._read._TOP_BYTES", 250)
    for content, expected in zip(contents, by_python, strict=True):
        assert outcome(read, content) == expected, content


def test_a_long_file_is_checked_to_its_end(read):
    times = pd.date_range("2024", periods=20_000, freq="h", name="time")
    content = pd.DataFrame({"load": 1.5}, times).to_csv()
    assert read(content)["load"].sum() == 30_000
    with pytest.raises(ValueError, match="Line 10002 has '1.5.5'"):
        read(content.replace(f"{times[10_000]},1.5", f"{times[10_000]},1.5.5"))
    with pytest.raises(ValueError, match="Line 10178 has '2025-02-30"):
        read(content.replace("2025-02-28 00", "2025-02-30 00"))
