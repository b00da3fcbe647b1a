"""The memory that a call takes, beside what nitido expected of it. Linux alone reports this."""

import ctypes
import gc
import re
from pathlib import Path
from unittest import mock

from nitido import _sensitivity, _separation
from nitido._fitting import steps


def _status(name):
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_bytes():
    return _status("VmHWM")


def address_space():
    return _status("VmSize")


def resident_bytes():
    """What the process holds once it has given back all that it can."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return _status("VmRSS")


def reset_peak():
    """Forget the peak so far, and return the bytes in use."""
    before = resident_bytes()
    Path("/proc/self/clear_refs").write_text("5")
    return before


def used_and_expected(function):
    """Return a function's result, how far it raised the peak, and its largest estimate."""
    spy = mock.Mock(wraps=steps.require_memory)
    with (
        mock.patch.object(steps, "require_memory", spy),
        mock.patch.object(_sensitivity, "require_memory", spy),
        mock.patch.object(_separation, "require_memory", spy),
    ):
        before = reset_peak()
        result = function()
        return result, peak_bytes() - before, max(call.args[0] for call in spy.call_args_list)
