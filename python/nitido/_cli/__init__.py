"""The command line: run a command, and report its errors and warnings as one line each."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._advice import message_of
from .options import build_parser
from .report import transcribing
from .wording import with_flags


def _report(kind: str, message: str) -> None:
    print(f"nitido: {kind}: {with_flags(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    options = build_parser().parse_args(arguments)
    shown: set[str] = set()

    def show(message: Any, *_: object, **__: object) -> None:
        # Designing a mesh and fitting on it make some of the same checks.
        if str(message) not in shown:
            shown.add(str(message))
            _report("warning", message_of(message))

    with warnings.catch_warnings(), transcribing(arguments) as options.transcript:
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        try:
            options.run(options)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            _report("error", message_of(error) or "out of memory")
            return 1
        except KeyboardInterrupt:
            _report("error", "interrupted")
            return 130
    return 0
