"""What the machine has to give: threads and memory."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import threadpoolctl

from ._checks import check_count

# Below this many cells, handing work to a thread costs more than the work.
_CELLS_FOR_A_THREAD = 8_000


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def choose_threads(n_threads: int | None, size: float) -> int:
    """Return the number of threads for a problem of ``size`` cells or nodes."""
    if n_threads is None:
        # Dask and joblib set this in their workers, to share out the cores.
        limit = os.environ.get("OMP_NUM_THREADS", "")
        wanted = min(int(limit), _cores()) if limit.isdecimal() else _cores()
    else:
        wanted = min(check_count(n_threads, "n_threads"), 256)
    return max(1, min(wanted, int(size // _CELLS_FOR_A_THREAD)))


class _SerialBlas:
    """Holds BLAS to one thread while any fit runs, so that two pools never compete."""

    def __init__(self) -> None:
        self.reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.reset)

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @functools.cached_property
    def _libraries(self) -> Any:
        return threadpoolctl.ThreadpoolController().select(user_api="blas")

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limit = self._libraries.limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def memory_limit() -> float:
    """Return the bytes of memory in this machine or container, or infinity if unknown."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def require_memory(needed: float, task: str, remedy: str, allowed: float | None = None) -> None:
    """Refuse a task that cannot fit, before the system kills the process for it."""
    limit = min(memory_limit(), allowed or float("inf"))
    if needed > limit:
        raise MemoryError(
            f"{task} needs about {needed / 1e9:,.1f} GB of memory, but there are only "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
