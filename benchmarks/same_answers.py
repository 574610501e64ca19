"""Check that this checkout gives the answers that an earlier commit gave.

    python benchmarks/same_answers.py [COMMIT] [--only PATTERN] [--cache DIR]

The cases in ``_same_cases.py`` run under both, each in a process of one thread. The exit
status is 1 if a number moves by over 1e-9 of itself, if a shape, label, time, type or NaN
differs, or if a call raises on one side only. Messages that differ are shown, and pass.
A warning or an error may move to a subclass of its built-in class without remark.
"""

import argparse
import contextlib
import difflib
import hashlib
import io
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

SCRIPT = Path(__file__).resolve()
CHECKOUT = SCRIPT.parents[1]
TOLERANCE = 1e-9
# A value below this share of its column's largest is measured against that share, since
# what is left of a cancellation has few true digits.
FLOOR = 1e-4
MESSAGE_COLUMNS = {"error", "note"}
LIBRARIES = ["numpy", "pandas", "scipy", "scikit-learn", "statsmodels", "matplotlib"]
THREADS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]


class Record:
    """What one case answered and said, in plain data that any version can open."""

    def __init__(self):
        self.values, self.messages, self.n_calls = {}, {}, 0

    def __call__(self, function, *args, **kwargs):
        """Make a call, and keep its result, its warnings and its error."""
        self.n_calls += 1
        name = getattr(function, "__name__", "call")
        label = f"call {self.n_calls} (line {sys._getframe(1).f_lineno}, {name})"
        result, said = None, self.messages.setdefault(label, [])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = function(*args, **kwargs)
            except Exception as error:
                self.values[f"{label} raises"] = [family(type(error))]
                said.append(f"{family(type(error))}: {error}")
        caught = [w for w in caught if w.category is not ResourceWarning]
        said += [f"{family(w.category)}: {w.message}" for w in caught]
        self.keep(label, result, said)
        said[:] = [line.replace(os.getcwd(), ".") for line in said]
        return result

    def keep(self, label, value, said):
        if value is None or hasattr(value, "get_params") or hasattr(value, "health"):
            return
        if isinstance(value, dict):
            self.values[f"{label} keys"] = [str(key) for key in value]
            for key, part in value.items():
                if key in MESSAGE_COLUMNS and np.asarray(part).dtype.kind in "OU":
                    texts = [text if isinstance(text, str) else "" for text in part]
                    said += [text for text in texts if text]
                    part = [bool(text) for text in texts]
                if key == "printed":
                    said += part.splitlines()
                else:
                    self.keep(f"{label}[{key}]", part, said)
        elif isinstance(value, tuple):
            self.keep(label, dict(enumerate(value)), said)
        elif isinstance(value, pd.Series):
            self.keep(label, value.to_frame(("series", value.name)), said)
        elif isinstance(value, pd.DataFrame):
            for axis, index in {"index": value.index, "columns": value.columns}.items():
                levels = [index.get_level_values(n) for n in range(index.nlevels)]
                kinds = [f"{level.name}: {level.dtype}" for level in levels]
                self.values[f"{label} {axis}"] = kinds + [str(entry) for entry in index]
            self.values[f"{label} types"] = [str(kind) for kind in value.dtypes]
            self.keep(label, as_arrays(value), said)
        else:
            array = np.atleast_1d(np.asarray(value))
            if array.dtype.kind in "fiu":
                self.values[label] = array.astype(float)
            else:
                self.values[label] = [str(array.shape), *map(str, array.ravel())]


def as_arrays(frame):
    return {name: column.to_numpy() for name, column in frame.items()}


def family(kind):
    """The nearest built-in class, or the one class of skgrowth's that users filter by."""
    for base in kind.__mro__:
        if base.__module__ == "builtins" or base.__name__ == "IdentifiabilityWarning":
            return base.__name__


def answer(tree, folder, only):
    """Run the cases that have no file in the folder yet. This is the subprocess."""
    import _same_cases

    import skgrowth

    assert Path(skgrowth.__file__).resolve().parents[1] == tree, skgrowth.__file__
    warnings.simplefilter("ignore")  # those of the calls are recorded
    names = [name for name in _same_cases.CASES if re.search(only, name)]
    for name in names:
        path = folder / f"{name}.pickle"
        if path.exists():
            continue
        record, start = Record(), time.process_time()
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            try:
                _same_cases.CASES[name](record)
            except Exception as error:
                record.values["stopped"] = [repr(error)]
        partial = path.with_suffix(f".{os.getpid()}")
        seconds = time.process_time() - start
        partial.write_bytes(pickle.dumps((record.values, record.messages, seconds)))
        partial.replace(path)


def start_side(tree, folder, only):
    folder.mkdir(parents=True, exist_ok=True)
    env = os.environ | dict.fromkeys(THREADS, "1")
    env |= {"PYTHONPATH": str(tree), "PYTHONHASHSEED": "0", "MPLBACKEND": "agg"}
    command = [sys.executable, SCRIPT, f"--only={only}", "--answer", tree, folder]
    return subprocess.Popen(command, env=env, cwd=folder)


def read_side(folder, only):
    paths = [path for path in folder.glob("*.pickle") if re.search(only, path.stem)]
    return {path.stem: pickle.loads(path.read_bytes()) for path in sorted(paths)}


def git(*words):
    return subprocess.check_output(["git", *words], cwd=CHECKOUT)


def cache_name(commit):
    """Kept answers hold for one commit, one set of cases and one set of libraries."""
    sources = SCRIPT.read_bytes() + SCRIPT.with_name("_same_cases.py").read_bytes()
    versions = repr([sys.version, *map(version, LIBRARIES)]).encode()
    commit = git("rev-parse", "--short=12", f"{commit}^{{commit}}").decode().strip()
    return f"{commit}-{hashlib.sha256(sources + versions).hexdigest()[:12]}"


def difference(old, new):
    """The largest relative difference, or words for one that has no size."""
    if type(old) is not type(new) or np.shape(old) != np.shape(new):
        return f"the shape or type was {np.shape(old)}, and is {np.shape(new)}"
    if isinstance(old, list):
        changes = (f"{a!r} became {b!r}" for a, b in zip(old, new, strict=True) if a != b)
        return next(changes, 0.0)
    finite = np.isfinite(old) & np.isfinite(new)
    if not np.array_equal(old[~finite], new[~finite], equal_nan=True):
        return "the NaNs or infinities differ"
    old, new = old[finite], new[finite]
    if np.array_equal(old, new):
        return 0.0
    size = np.maximum(np.abs(old), np.abs(new))
    return float(np.max(np.abs(new - old) / np.maximum(size, FLOOR * size.max())))


def compare(old, new):
    """Return a case's largest relative difference, and its faults."""
    largest = 0.0
    faults = [
        f"it stopped: {side['stopped'][0]}" for side in (old, new) if "stopped" in side
    ]
    faults += [f"{label}: only in the new" for label in new if label not in old]
    for label in old:
        found = difference(old[label], new[label]) if label in new else "only in the old"
        if isinstance(found, str):
            faults.append(f"{label}: {found}")
            continue
        largest = max(largest, found)
        if found > TOLERANCE:
            faults.append(f"{label}: differs by {found:.1e}")
    return largest, faults


def changed_messages(old, new):
    for label in old | new:
        lines = difflib.ndiff(old.get(label, []), new.get(label, []))
        changes = [line for line in lines if line[0] in "-+"]
        if changes:
            yield label, changes


def report(old, new, show_messages):
    """Print each case, and return the names of those that failed."""
    failed, n_reworded = [], 0
    for name, (values, messages, _) in old.items():
        largest, faults = compare(values, new[name][0])
        print(f"{name:44} {largest:8.1e}  {'FAILED' if faults else 'same'}")
        for fault in faults[:5]:
            print(f"    {fault}")
        if faults[5:]:
            print(f"    and {len(faults) - 5} more")
        failed += [name] * bool(faults)
        for label, changes in changed_messages(messages, new[name][1]):
            n_reworded += 1
            print(f"    messages of {label}")
            for line in changes:
                print(f"        {'old' if line[0] == '-' else 'new'}: {line[2:]}")
        for label, lines in new[name][1].items() if show_messages else ():
            for line in lines:
                print(f"    {label}: {line}")
    n_calls = sum(len(messages) for _, messages, _ in old.values())
    print(f"\n{len(old)} cases, {n_calls} calls; {n_reworded} calls have other messages.")
    print(f"{len(failed)} cases failed.", *failed)
    return failed


def show_times(old, new):
    seconds = pd.DataFrame(
        {"old": [old[n][2] for n in old], "new": [new[n][2] for n in old]}
    )
    table = seconds.groupby(np.array([name.partition(".")[0] for name in old])).sum()
    table.loc["total"] = table.sum()
    table["ratio"] = table["new"] / table["old"]
    print(f"\nCPU seconds\n{table.round(2).to_string()}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("commit", nargs="?", default="ad5edd2")
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regex, on names")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="of the commit's answers")
    parser.add_argument("--messages", action="store_true", help="show unchanged ones too")
    parser.add_argument("--answer", nargs=2, type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.answer:
        return answer(*args.answer, args.only)

    with tempfile.TemporaryDirectory() as scratch:
        scratch = Path(scratch).resolve()
        archive = git("archive", "--format=zip", args.commit, "skgrowth")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(scratch / "tree")
        kept = (args.cache or scratch).resolve() / cache_name(args.commit)
        was_cached = bool(read_side(kept, args.only))
        sides = [
            start_side(scratch / "tree", kept, args.only),
            start_side(CHECKOUT, scratch / "new", args.only),
        ]
        if max([abs(side.wait()) for side in sides]):
            sys.exit("The cases could not be run.")
        old, new = read_side(kept, args.only), read_side(scratch / "new", args.only)
    if not old:
        sys.exit(f"No case's name matches {args.only!r}.")
    failed = report(old, new, args.messages)
    if not was_cached:
        show_times(old, new)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
