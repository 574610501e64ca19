"""A file that cannot be trusted is refused by name, and a failed save loses nothing."""

import errno
import io
import json
import os
import pickle
import zipfile

import numpy as np
import pytest
import skops.io
from sklearn.preprocessing import FunctionTransformer

import skgrowth as sg
from skgrowth._storage import document
from skgrowth.io import _saved, _source, load_model, save_model

MODEL = sg.GM11().fit([[1], [2], [3], [4]], [5, 6, 7, 8])


@pytest.fixture
def members(path):
    save_model(MODEL, path)
    with path.open("rb") as file:
        return _source.unpack(file)


def write_as_valid(path, members):
    """Write what a careful forger would, with a checksum that matches."""
    header = json.loads(members.pop("header.json")) | {"sha256": _saved._checksum(members)}
    path.write_bytes(_source.pack(members | {"header.json": json.dumps(header).encode()}))


def test_no_damage_goes_unnoticed(path):
    save_model(MODEL, path)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    cut = [whole[:size] for size in range(0, len(whole), 97)]
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1 << random.integers(8)]) + whole[at + 1 :]
        for at in random.integers(len(whole), size=400)
    ]
    refusals = []
    for content in cut + flipped:
        path.write_bytes(content)
        try:  # some of a zip's bytes, such as its dates, do not matter
            assert load_model(path).predict([[9]]) == MODEL.predict([[9]])
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > len(cut) + 200
    assert all(refusal.startswith(str(path)) for refusal in refusals)


@pytest.mark.parametrize("name", ["header.json", "model.json", "arrays/0.npy"])
@pytest.mark.parametrize("content", [None, b"", b"[]"])
def test_a_member_that_is_lost_or_replaced(path, members, name, content):
    members[name] = content
    path.write_bytes(
        _source.pack({n: data for n, data in members.items() if data is not None})
    )
    with pytest.raises(ValueError, match="model.zip is damaged"):
        load_model(path)


def test_a_newer_file_or_pickle_is_refused_by_name(path, monkeypatch):
    with monkeypatch.context() as future:
        for module in (document, _saved):
            future.setattr(module, "FORMAT", 99)
            future.setattr(module, "__version__", "9.1.0")
        stored = pickle.dumps(MODEL)
        save_model(MODEL, path)
    with pytest.raises(ValueError, match="This GM11 .* skgrowth 9.1.0 in format 99"):
        pickle.loads(stored)
    with pytest.raises(ValueError, match="model.zip .* skgrowth 9.1.0 in format 99"):
        load_model(path)


def test_a_bomb_is_refused_but_a_model_of_zeros_is_not(path, reopened, monkeypatch):
    monkeypatch.setattr(_source, "ALWAYS_ALLOWED_BYTES", 100_000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", bytes(1_000_000))
    with pytest.raises(ValueError, match="model.zip is too large .* 1,000,000 bytes"):
        load_model(path)
    model = sg.GM11()
    model.zeros_ = np.zeros(1_000_000)
    assert reopened(model).zeros_.shape == (1_000_000,)


class LeavesAMark:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def test_no_code_from_a_file_is_run(path, members, tmp_path):
    mark = LeavesAMark(tmp_path / "mark")
    call = {"type": "os.mkdir", "path": str(mark.folder)}
    forgeries = {
        "OBJECT array": {"arrays/0.npy": npy(np.array([mark]))},
        "unknown type 'os.mkdir'": {"model.json": json.dumps(call).encode()},
        "not one of pandas's": {
            "model.json": b'{"type":"offset","name":"__class__","options":{}}'
        },
        "code of .*mkdir": {
            "foreign/0.skops": skops.io.dumps(FunctionTransformer(os.mkdir))
        },
        "recursion": {"model.json": b"[" * 100_000},
    }
    for reason, forged in forgeries.items():
        write_as_valid(path, members | forged)
        with pytest.raises(ValueError, match=f"model.zip cannot be opened.*{reason}"):
            load_model(path)
    path.write_bytes(pickle.dumps(mark))
    with pytest.raises(ValueError, match="model.zip is a pickle.*pickle.load"):
        load_model(path)
    assert not mark.folder.exists()


@pytest.mark.parametrize("column", ["left", "feature"])
def test_trees_that_would_crash_the_process(path, load, column):
    save_model(sg.BaggedTreeSTLF(n_estimators=1, features="precomputed").fit(*load), path)
    members = _source.unpack(io.BytesIO(path.read_bytes()))
    nodes = json.loads(members["model.json"])["state"]["on_precomputed"]["nodes"]
    name = f"arrays/{nodes[column]['number']}.npy"
    write_as_valid(path, members | {name: npy(np.load(io.BytesIO(members[name])) + 10**6)})
    with pytest.raises(ValueError, match="nodes that lead nowhere"):
        load_model(path)


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    save_model(MODEL, path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        save_model(sg.VAL(), path)
    assert [type(load_model(file)) for file in path.parent.iterdir()] == [sg.GM11]


def test_mistaken_arguments(path):
    with pytest.raises(TypeError, match="an estimator and then a path"):
        save_model(path, MODEL)
    with pytest.raises(ValueError, match="keep must be a positive duration"):
        save_model(MODEL, path, keep=180)
    with pytest.raises(FileNotFoundError, match="model.zip"):
        load_model(path)
    with pytest.raises(FileNotFoundError, match="model.zip"):
        save_model(MODEL, path.parent / "no such folder" / "model.zip")
