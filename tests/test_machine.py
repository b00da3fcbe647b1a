"""Limits on the process are counted before the work begins."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tracemalloc
import zipfile

import psutil
import pytest
from problems import invert, tiny_problem

import nitido as nt
from nitido._machine import limits
from nitido._machine.resources import choose_threads

# About 2 GB.
LARGE = nt.PrismMesh((0, 50_000, 0, 50_000), 50, range(-2500, 1, 20))


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Stand in for the kernel's files, for a process in some control group."""

    def mount(system, membership, files, root="/"):
        (tmp_path / "cgroup").write_text(f"{membership}\n")
        (tmp_path / "mountinfo").write_text(
            f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 {root} {tmp_path}/fs rw - {system}\n"
        )
        for name, text in files.items():
            (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fs" / name).write_text(f"{text}\n")
        monkeypatch.setattr(limits, "_PROCESS", tmp_path)

    return mount


def room_for(size):
    return psutil.Process().memory_info().rss + size


@pytest.mark.parametrize(
    ("system", "membership", "name", "root"),
    [
        ("cgroup2 cgroup2 rw", "0::/user.slice/run.scope", "user.slice/run.scope/memory.max", "/"),
        ("cgroup2 cgroup2 rw", "0::/slurm/job_7/step_0/task_0", "slurm/job_7/memory.max", "/"),
        (
            "cgroup cgroup rw,memory",
            "4:memory:/slurm/job_7",
            "slurm/job_7/memory.limit_in_bytes",
            "/",
        ),
        ("cgroup cgroup rw,memory", "4:memory:/docker/a", "memory.limit_in_bytes", "/docker/a"),
    ],
)
def test_the_memory_of_a_control_group(groups, system, membership, name, root):
    groups(system, membership, {"memory.max": "max", name: room_for(10**9)}, root)
    with pytest.raises(MemoryError, match=r"only [01]\.\d+ GB left in this container or job"):
        invert(tiny_problem(), mesh=LARGE)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize(("kind", "used", "flag"), [("AS", "vms", "-v"), ("DATA", "data", "-d")])
def test_ulimit(kind, used, flag):
    import resource

    problem, kind = tiny_problem(), getattr(resource, f"RLIMIT_{kind}")
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 10**9, before[1]))
    try:
        with pytest.raises(MemoryError, match=f"under ulimit {flag}"):
            invert(problem, mesh=LARGE)
    finally:
        resource.setrlimit(kind, before)


def test_a_system_with_no_sysconf_or_control_groups(monkeypatch, tmp_path):
    total = psutil.virtual_memory().total
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(limits.sys, "platform", "win32")
    monkeypatch.delattr(os, "sysconf", raising=False)
    left, source = limits.available_memory()
    assert source == "in this machine"
    assert left == pytest.approx(total - room_for(0), abs=1e8)


def test_slurms_own_word(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(room_for(10**9) // 2**20))
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert choose_threads(None, 1e9) == 1
    with pytest.raises(MemoryError, match="Slurm"):
        invert(tiny_problem(), mesh=LARGE)


@pytest.mark.parametrize(
    ("system", "membership", "files", "threads"),
    [
        (
            "cgroup2 none rw",
            "0::/a/b",
            {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 1000"},
            3,
        ),
        ("cgroup2 none rw", "0::/", {"cpu.max": "50000 100000"}, 1),
        (
            "cgroup none rw,cpu,cpuacct",
            "2:cpu,cpuacct:/a",
            {"a/cpu.cfs_quota_us": 4000, "a/cpu.cfs_period_us": 1000},
            4,
        ),
        ("cgroup none rw,cpu", "2:cpu:/", {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 1000}, 64),
    ],
)
def test_a_quota_of_processors(groups, monkeypatch, system, membership, files, threads):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    groups(system, membership, files)
    assert choose_threads(None, 1e9) == threads


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.csv", content * 60)
    return packed.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        lambda content: gzip.compress(content) * 1500,
        lambda content: bz2.compress(content) * 1500,
        lambda content: lzma.compress(content, preset=0) * 1500,
        zipped,
    ],
)
def test_unpacking_stops_at_the_limit(groups, tmp_path, pack):
    (tmp_path / "a.csv").write_bytes(pack(b"1,2,3,4\n" * 125_000))
    groups("cgroup2 none rw", "0::/", {"memory.max": room_for(120_000_000)})
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"a\.csv .* more than 0\.02 GB, which is the limit"):
            nt.read_survey(tmp_path / "a.csv")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_short_rows_that_would_not_fit_once_parsed(groups, tmp_path):
    (tmp_path / "a.csv").write_bytes(b"x,y,z,g\n" + b"1,2,3,4\n" * 1_500_000)
    groups("cgroup2 none rw", "0::/", {"memory.max": room_for(150_000_000)})
    with pytest.raises(MemoryError, match=r"Reading .*a\.csv needs about"):
        nt.read_survey(tmp_path / "a.csv")
