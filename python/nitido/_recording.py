"""Keep what is said while a fit or a command runs, for its report."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Generic, TypeVar, cast

from ._nesting import fits_within, inversion_of

_Item = TypeVar("_Item")
_Fit = TypeVar("_Fit", bound=Callable[..., Any])


class Recorder(Generic[_Item]):
    """Hands items to whoever listens in this thread, so that fits side by side stay apart."""

    def __init__(self) -> None:
        self._listeners: ContextVar[tuple[list[_Item], ...]] = ContextVar("listeners", default=())

    def note(self, item: _Item) -> None:
        """Give an item to each listener."""
        for items in self._listeners.get():
            items.append(item)

    @contextlib.contextmanager
    def listening(self) -> Iterator[list[_Item]]:
        """Give a list that grows until the block ends."""
        items: list[_Item] = []
        token = self._listeners.set((*self._listeners.get(), items))
        try:
            yield items
        finally:
            self._listeners.reset(token)


# Python's own machinery is shared by all threads, and drops repeated and filtered warnings.
WARNINGS = Recorder[str]()

Held = list[tuple[str, type[Warning]]]
HELD_WARNINGS: ContextVar[Held | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def holding_warnings() -> Iterator[Held]:
    """List this thread's warnings and their categories, for another process to issue."""
    held: Held = []
    token = HELD_WARNINGS.set(held)
    try:
        yield held
    finally:
        HELD_WARNINGS.reset(token)


def keeps_warnings(fit: _Fit) -> _Fit:
    """Have a fit that succeeds keep its warnings in ``warnings_``."""

    @functools.wraps(fit)
    def recorded(estimator: Any, *arguments: Any, **options: Any) -> Any:
        with WARNINGS.listening() as messages:
            fit(estimator, *arguments, **options)
        # The fits within a joint inversion or an ensemble can be reported alone.
        for item in (estimator, inversion_of(estimator), *fits_within(estimator)):
            item.warnings_ = tuple(map(str, dict.fromkeys(messages)))
        return estimator

    return cast(_Fit, recorded)


def warnings_of(estimator: Any) -> list[str] | None:
    """Return a fit's warnings, or None if it is older than their record."""
    messages = getattr(estimator, "warnings_", None)
    # A long tuple comes back from a file as an array.
    return None if messages is None else list(map(str, messages))
