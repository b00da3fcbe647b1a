"""Run the same work under this nitido and under an earlier commit, each in a new process."""

import functools
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import THREADS, header, row

COMMIT = "1b7a3be"
_ROOT = Path(__file__).parents[2]


@functools.cache
def packages():
    """The folder that holds the earlier commit: NITIDO_EARLIER, or one that is built once."""
    if given := os.environ.get("NITIDO_EARLIER"):
        return Path(given).resolve()
    folder = _ROOT / "build" / f"nitido-{COMMIT}"
    if not folder.exists():
        print(f"Installing {COMMIT} into {folder}, which takes a few minutes.\n", flush=True)
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            source, built = Path(scratch, "nitido.tar"), Path(scratch, "built")
            archive = ["git", "archive", "--prefix=nitido/", "--output", source, COMMIT]
            subprocess.run(archive, cwd=_ROOT, check=True)
            install = ["pip", "install", "--quiet", "--no-deps", "--target", built, source]
            subprocess.run([sys.executable, "-m", *install], check=True)
            built.rename(folder)
    return folder


def measure(job, *, earlier, folder=None):
    """Have ``either_version.py`` do a job, perhaps in some folder, and return its figures."""
    environment = os.environ | {"OMP_NUM_THREADS": str(THREADS)}
    if earlier:
        environment["PYTHONPATH"] = str(packages())
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "job.pickle")
        path.write_bytes(pickle.dumps(job))
        script = Path(__file__).with_name("either_version.py")
        done = subprocess.run(
            [sys.executable, script, path], cwd=folder, env=environment, capture_output=True
        )
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))
        figures = pickle.loads(path.read_bytes())
    if earlier and not figures["package"].is_relative_to(packages().resolve()):
        sys.exit(f"{figures['package']} hides the earlier nitido. Install it without --editable.")
    return figures


def quickest_of_each(job, turns):
    """Return the earlier figures and the present ones. They take turns, as the machine drifts."""
    runs = [[measure(job, earlier=earlier) for earlier in (True, False)] for _ in range(turns)]
    return [min(own, key=lambda figures: figures["seconds"]) for own in zip(*runs, strict=True)]


def begin_table():
    header("Run", "Data", "Cells", "Converged", "RMS residual", "Products", "Seconds", "GB")


def show(name, figures):
    sizes = (f"{figures[key]:,}" for key in ("data", "cells"))
    outcome = (figures[key] for key in ("converged", "residual", "products", "seconds"))
    row(name, *sizes, *outcome, figures["bytes"] / 1e9)


def compare(jobs, turns):
    """Tabulate some named jobs under both versions, and then their ratios."""
    packages()
    begin_table()
    ratios = []
    for name, job in jobs:
        before, now = quickest_of_each(job, turns)
        show(f"{name}, {COMMIT}", before)
        show(name, now)
        ratios.append((name, before["seconds"] / now["seconds"], now["bytes"] / before["bytes"]))
    print()
    header("Run", f"Times as fast as {COMMIT}", "Share of its memory")
    for cells in ratios:
        row(*cells)
