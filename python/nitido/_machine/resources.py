"""What the machine has to give: threads and memory."""

import ctypes
import os
import shutil
import sys
import tempfile

from .._advice import advice
from .._checks import check_count
from .limits import available_cores, available_memory

# Below this many cells, handing work to a thread costs more than the work.
_CELLS_FOR_A_THREAD = 8_000
# For a smaller array, the faults on pages that were given back cost more than the room is worth.
_BYTES_WORTH_ROOM = 8e6

SMALLER_MESH = advice("Use {spacing!a:larger cells}, {depth!a:fewer layers} or a smaller region.")


def choose_threads(n_threads: int | None, size: float) -> int:
    """Return the number of threads for a problem of ``size`` cells or nodes."""
    useful = int(size // _CELLS_FOR_A_THREAD)
    if n_threads is not None:
        return max(1, min(check_count(n_threads, "n_threads"), 256, useful))
    # Dask and joblib set this in their workers, to share out the cores.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    wanted = min(int(limit), useful) if limit.isdecimal() else useful
    return min(wanted, available_cores()) if wanted > 1 else 1


def require_memory(
    needed: float, task: str, remedy: str, left: tuple[float, str] | None = None
) -> None:
    """
    Refuse a task that cannot fit, before the system kills the process for it.

    ``left`` is the room in bytes and where it is, if the task is for another process.
    """
    limit, source = left or available_memory()
    if needed > limit:
        raise MemoryError(
            f"{task} needs about {needed / 1e9:,.2f} GB of memory, but there are only "
            f"{limit / 1e9:,.2f} GB left {source}. " + remedy
        )


def require_disk(needed: float, subject: str, remedy: str) -> None:
    """Refuse what the folder of temporary files cannot hold; ``subject`` ends with its verb."""
    folder = tempfile.gettempdir()
    if needed > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"{subject} {needed / 1e9:,.2f} GB in {folder}, which has {free / 1e9:,.2f} GB free. "
            "Set TMPDIR to a folder with more room" + remedy
        )


def make_room(needed: float) -> None:
    """Have glibc give back the memory that was freed, which a large new array would not reuse."""
    if needed > _BYTES_WORTH_ROOM and sys.platform == "linux":
        libc = ctypes.CDLL(None)
        if hasattr(libc, "malloc_trim"):
            libc.malloc_trim(0)
