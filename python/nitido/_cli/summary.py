"""Say what was understood, a line for each topic, before a fit begins."""

import contextlib
import logging
from collections.abc import Iterator, Mapping

from .._engine.choices import LOGGER
from .._recording import Recorder

FACTS = Recorder[tuple[str, str]]()


def say(topic: str, text: str) -> None:
    """Print one line of the summary."""
    FACTS.note((topic, text))
    print(f"  {topic + ':':<12}{text}", flush=True)


class _Printer(logging.Handler):
    def __init__(self, sources: Mapping[str, str]) -> None:
        super().__init__()
        self._sources = sources

    def emit(self, record: logging.LogRecord) -> None:
        topic = getattr(record, "topic", "")
        if topic in self._sources:
            say(topic, f"{record.getMessage()} ({self._sources[topic]})")


@contextlib.contextmanager
def saying_choices(sources: Mapping[str, str]) -> Iterator[None]:
    """Print what a fit settles on, with where each topic came from."""
    printer, level = _Printer(sources), LOGGER.level
    LOGGER.addHandler(printer)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(printer)
        LOGGER.setLevel(level)
