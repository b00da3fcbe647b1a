"""Messages that carry the arguments that they name, so that the command line can show flags."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, Self

# The name of a part that makes sense only to a caller in Python.
PYTHON = "python"


@dataclass(frozen=True)
class Argument:
    """An argument that a message names, with any value that it recommends."""

    name: str
    value: Any = None
    words: str | None = None  # that stand for it in Python
    is_aside: bool = False  # whether a flag follows those words, or replaces them

    def __str__(self) -> str:
        if self.words is not None:
            return self.words
        return self.name if self.value is None else f"{self.name}={self.value!r}"


class Message(str):
    """Text for Python's users. Adding other text to it keeps its parts; an f-string does not."""

    parts: tuple[str | Argument, ...]

    def __new__(cls, *parts: str | Argument) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(own for part in parts for own in getattr(part, "parts", [part]))
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def advice(template: str, **values: Any) -> Message:
    """
    Make a message from a constant template, whose fields are arguments.

    ========================= ===================================== ===========================
    Field                     In Python                             On the command line
    ========================= ===================================== ===========================
    ``{noise}``               ``noise``, or ``noise='auto'``        ``--noise auto``
    ``{bounds:the bounds}``   ``the bounds``                        ``--bounds``
    ``{spacing!a:its cells}`` ``its cells``                         ``its cells (--spacing)``
    ``{python: or max_iter}`` `` or max_iter``                      Nothing
    ========================= ===================================== ===========================

    Examples
    --------
    >>> "It stalled. " + advice("Give {noise}, or widen {bounds:the bounds}.", noise="auto")
    "It stalled. Give noise='auto', or widen the bounds."
    """
    parts: list[str | Argument] = []
    for text, name, words, conversion in Formatter().parse(template):
        parts.append(text)
        if name:
            parts.append(Argument(name, values.get(name), words or None, conversion == "a"))
    return Message(*parts)


def about(subject: str) -> Message:
    """Begin a message with a phrase whose first word may be an argument."""
    name, *rest = re.split(r"(?=\W)", subject, maxsplit=1)
    return Message(Argument(name), *rest)


def joined(separator: str, texts: Iterable[str]) -> Message:
    """Do what ``str.join`` does, and keep the parts."""
    return Message(*[part for text in texts for part in (separator, text)][1:])


def arguments(values: Mapping[str, Any]) -> Message:
    """Recommend several arguments together."""
    return joined(advice("{python:,} "), (Message(Argument(*pair)) for pair in values.items()))


def either(name: str, values: Iterable[Any]) -> Message:
    """Offer some values of one argument."""
    return joined(" or ", (arguments({name: value}) for value in values))


def message_of(error: BaseException) -> str:
    """Return the text of an error or a warning, with its parts if it has any."""
    first = error.args[0] if len(error.args) == 1 else None
    return first if isinstance(first, Message) else str(error)
