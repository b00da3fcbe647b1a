"""Numbers as pictures, reports and the command line spell them."""

import math
from typing import Any

import numpy as np

from .._defaults.phrases import span_of


def number(value: float, digits: int = 3) -> str:
    """Round to some significant digits, with no exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    rounded = float(f"{value:.{digits}g}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)
    text = f"{rounded:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def digits_for(low: float, high: float) -> int:
    """Count the digits that tell the ends of a range apart, which may lie far from zero."""
    size = max(abs(low), abs(high))
    ratio = size / (high - low) if high > low else size / 10
    return 3 + int(np.clip(math.log10(max(ratio, 1)) + 0.5, 0, 4))


def span(values: Any, units: str) -> str:
    """Give the range of a field."""
    digits = digits_for(float(np.min(values)), float(np.max(values)))
    return f"{span_of(values, lambda end: number(end, digits))} {units}".strip()
