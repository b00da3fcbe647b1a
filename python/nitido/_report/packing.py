"""Figures as JSON that is small, and safe within a page; ``unpack`` in page.js reverses it."""

import base64
import html
import json
import zlib
from typing import Any

import numpy as np


def plain(text: object) -> str:
    """Keep Plotly from reading a name as its markup, its templates or TeX."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def _pack(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
    if array.dtype == np.float32:
        # Rounding off the last byte, which does not compress, errs by 2e-5 at most.
        rounded = ((array.view("<u4") + 0x80) & 0xFFFFFF00).view("<f4")
        array = np.where(np.isfinite(rounded), rounded, np.float32("nan"))
    # Like bytes compress better side by side.
    shuffled = array.reshape(-1, 1).view(np.uint8).T.tobytes()
    packed = base64.b64encode(zlib.compress(shuffled, 4)).decode()
    return {"packed": packed, "type": array.dtype.name, "shape": array.shape}


def to_json(figures: Any) -> str:
    """Write lists, dicts and arrays of floats or uint16, with nothing that could end a script."""
    return json.dumps(figures, default=_pack, separators=(",", ":")).replace("<", "\\u003c")
