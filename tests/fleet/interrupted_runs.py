"""Stop a fleet's run at many points, run it again, and compare with an undisturbed one.

Each run is a fork of this process, so that the imports are paid for once.
"""

import contextlib
import io
import itertools
import os
import resource
import shutil
import signal
import sqlite3
import sys
from pathlib import Path

import skgrowth.cli._commands  # noqa: F401
from skgrowth.cli import main
from skgrowth.fleet import _folder

FILE_EVENTS = {"open", "os.mkdir", "os.remove", "os.rename"}


def at_each_step(act):
    """Call something before each operation on a file, and each SQL statement."""
    connect = sqlite3.connect

    def traced(*args, **options):
        database = connect(*args, **options)
        database.set_trace_callback(lambda sql: sql.startswith("INSERT INTO r") or act())
        return database

    def on_event(event, args):
        if event in FILE_EVENTS and "fleet" in str(args[0]) and ".py" not in str(args[0]):
            act()

    sqlite3.connect = traced
    sys.addaudithook(on_event)


def killed_at(step):
    steps = itertools.count()
    at_each_step(lambda: next(steps) == step and os.kill(os.getpid(), signal.SIGKILL))


def full_at(n_bytes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, n_bytes))


def run(line, disturb=lambda: None):
    if not (child := os.fork()):
        disturb()
        with contextlib.redirect_stderr(io.StringIO()):
            os._exit(main(line.split()))
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def everything():
    found = {"out": Path("out.csv").read_bytes(), "drafts": list(Path().rglob(".*.tmp"))}
    for path in sorted(Path("fleet").rglob("*.*")):
        if path.suffix == ".sqlite":
            with contextlib.closing(sqlite3.connect(path)) as database:
                if path.name == "part.sqlite":  # the time of issue is the computer's
                    database.execute("UPDATE forecasts SET issued = issued > 0")
                found[path] = list(database.iterdump())
        elif not path.name.endswith("-journal"):
            found[path] = path.read_bytes()
    return found


def restore():
    shutil.rmtree("fleet", ignore_errors=True)
    if Path("before").exists():
        shutil.copytree("before", "fleet")


def disturb_and_resume(line, every):
    restore()
    assert run(line) == 0
    undisturbed, n_killed, n_full = everything(), 0, 0
    for step in itertools.count(0, every):
        restore()
        if (status := run(line, lambda: killed_at(step))) == 0:  # noqa: B023
            break
        assert (status, run(line)) == (-signal.SIGKILL, 0), step
        assert everything() == undisturbed, step
        n_killed += 1
    for n_bytes in (0, 300, 5_000, 15_000, 20_000):
        restore()
        assert (run(line, lambda: full_at(n_bytes)), run(line)) == (2, 0), n_bytes  # noqa: B023
        assert everything() == undisturbed, n_bytes
        n_full += 1
    shutil.rmtree("before", ignore_errors=True)
    shutil.copytree("fleet", "before")
    print(n_killed, n_full)


if __name__ == "__main__":
    _folder.PART_SIZE, _folder.BLOCK_PARTS = 2, 1
    for given in sys.argv[2:]:
        disturb_and_resume(f"run fleet {given} --out out.csv", every=int(sys.argv[1]))
