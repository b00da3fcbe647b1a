"""Say what was understood, a line for each topic, before a fit begins."""

import contextlib
import logging
from collections.abc import Iterator, Mapping, Sequence

from .._defaults.choices import LOGGER
from .._recording import Recorder

FACTS = Recorder[tuple[str, str]]()


def say(topic: str, text: str) -> None:
    """Print one line of the summary."""
    FACTS.note((topic, text))
    print(f"  {topic + ':':<12}{text}", flush=True)


class _Printer(logging.Handler):
    def __init__(self, sources: Mapping[str, Sequence[str]]) -> None:
        super().__init__()
        self._sources = {topic: list(each) for topic, each in sources.items()}

    def emit(self, record: logging.LogRecord) -> None:
        topic = getattr(record, "topic", "")
        if topic in ("tiles", "grain", "offsets", "stalled"):
            say(topic, record.getMessage())
        elif self._sources.get(topic):
            say(topic, f"{record.getMessage()} ({self._sources[topic].pop(0)})")


@contextlib.contextmanager
def saying_choices(sources: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """Print what a fit settles on, with where each topic came from for each survey."""
    printer, level = _Printer(sources), LOGGER.level
    LOGGER.addHandler(printer)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(printer)
        LOGGER.setLevel(level)
