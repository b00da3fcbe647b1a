"""The limits that the system sets on this process's memory and processors."""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

_PROCESS = Path("/proc/self")


@functools.cache
def _control_groups(process: Path) -> tuple[Path, ...]:
    """List the folders of a Linux process's control groups and of all those above them."""
    folders: list[Path] = []
    with contextlib.suppress(OSError, ValueError, IndexError):
        groups = [line.split(":", 2)[1:] for line in (process / "cgroup").read_text().splitlines()]
        for line in (process / "mountinfo").read_text().splitlines():
            mount, _, system = (part.split() for part in line.partition(" - "))
            if system[0] not in ("cgroup", "cgroup2"):
                continue
            # Version 2 has one hierarchy, which names no controller.
            wanted = {""} if system[0] == "cgroup2" else {"memory", "cpu"} & {*system[2].split(",")}
            for controllers, name in groups:
                if wanted & set(controllers.split(",")):
                    # A container mounts its own group as the root.
                    group = PurePosixPath(name)
                    parts = (
                        group.relative_to(mount[3]).parts if group.is_relative_to(mount[3]) else ()
                    )
                    folders += [Path(mount[4], *parts[:depth]) for depth in range(len(parts) + 1)]
    return tuple(folders)


@functools.cache
def _files(process: Path, names: tuple[str, ...]) -> list[list[Path]]:
    """List some files for each control group that has them."""
    groups = ([folder / name for name in names] for folder in _control_groups(process))
    return [files for files in groups if all(map(os.path.exists, files))]


def _settings(*names: str) -> Iterator[list[int]]:
    """Read the numbers in some files of each control group that sets them."""
    for files in _files(_PROCESS, names):
        # A group with no limit holds "max" or -1.
        with contextlib.suppress(OSError, ValueError):
            numbers = [int(word) for file in files for word in file.read_bytes().split()]
            if min(numbers) > 0:
                yield numbers


def _from_environment(name: str) -> float:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() and int(text) > 0 else math.inf


@functools.cache
def _process(number: int) -> Any:
    return psutil.Process(number)


@functools.cache
def _installed_memory() -> int:
    return psutil.virtual_memory().total


def available_memory() -> tuple[float, str]:
    """Return how many more bytes this process may take, and what sets that limit."""
    used = _process(os.getpid()).memory_info()
    groups = [*_settings("memory.max"), *_settings("memory.limit_in_bytes")]
    limits = [
        (_installed_memory() - used.rss, "in this machine"),
        *((limit - used.rss, "in this container or job") for limit, *_ in groups),
        (2**20 * _from_environment("SLURM_MEM_PER_NODE") - used.rss, "in this Slurm job"),
    ]
    # macOS records these limits and does not enforce them.
    if sys.platform == "linux":
        import resource

        for kind, taken, option in [
            (resource.RLIMIT_AS, used.vms, "-v"),
            (resource.RLIMIT_DATA, used.data, "-d"),
        ]:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append((limit - taken, f"under ulimit {option}"))
    left, source = min(limits)
    return max(left, 0), source


def available_cores() -> int:
    """Return how many processors this process may keep busy."""
    limits = [os.cpu_count() or 1, _from_environment("SLURM_CPUS_PER_TASK")]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    elif hasattr(psutil.Process, "cpu_affinity"):
        limits.append(len(psutil.Process().cpu_affinity()))
    quotas = [*_settings("cpu.max"), *_settings("cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return math.ceil(min(limits + [numbers[0] / numbers[-1] for numbers in quotas]))
