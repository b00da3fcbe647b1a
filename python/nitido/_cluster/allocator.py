"""Let a Dask worker reuse freed memory while it works for a fit."""

import ctypes
import os
import sys
import weakref
from collections.abc import Callable

# The numbers of glibc's settings, with the values that it would come to by itself.
_TRIM_THRESHOLD, _USUAL_TRIM = -1, 2**26
_MMAP_THRESHOLD, _USUAL_MMAP = -3, 2**25
_LEAST_MMAP = 2**17


def reuse_memory(owner: object) -> Callable[[], object]:
    """
    Suspend the setting with which Dask has glibc hand all freed memory back to the system.

    Under it, every vector that is made or received costs a fault for each of its pages. It comes
    back when the result is called, or when ``owner`` is freed.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    is_eager = trim.isdecimal() and int(trim) < _USUAL_TRIM
    is_from_dask = is_eager and "MALLOC_MMAP_THRESHOLD_" not in os.environ
    if not (is_from_dask and libc and hasattr(libc, "malloc_trim")):
        return lambda: None

    def restore() -> None:
        libc.mallopt(_TRIM_THRESHOLD, int(trim))
        libc.mallopt(_MMAP_THRESHOLD, _LEAST_MMAP)
        libc.malloc_trim(0)

    libc.mallopt(_TRIM_THRESHOLD, _USUAL_TRIM)
    libc.mallopt(_MMAP_THRESHOLD, _USUAL_MMAP)
    return weakref.finalize(owner, restore)
