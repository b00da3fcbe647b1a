"""Share the work of NumPy and SciPy among the threads that a fit was given."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# More would wait for the GIL, and each holds arrays of its own.
_MOST_THREADS = 8
_COUNT = ContextVar("threads", default=1)


@contextlib.contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Allow this many threads to the work within the block, which otherwise has one."""
    token = _COUNT.set(min(count, _MOST_THREADS))
    try:
        yield
    finally:
        _COUNT.reset(token)


def allowed_threads() -> int:
    """Return how many threads the present work may use."""
    return _COUNT.get()


def in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Apply a function to each item. It must not warn, as the fit would not record that."""
    count = min(allowed_threads(), len(items))
    if count < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(count, "nitido") as pool:
        return list(pool.map(function, items))
