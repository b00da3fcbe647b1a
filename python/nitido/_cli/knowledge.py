"""What the options say of the geology: drill holes, a fabric and rocks."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._fabric import Fabric
from .._io.drillholes import check_reading, read_drillholes, read_samples
from .._io.drillholes.workbooks import Database
from .inputs import columns_in_words
from .summary import say

_OF_DRILLHOLES = ("log_column", "log_units", "host", "vertical_dip", "hole_columns", "hole_sheets")


def _pairs(typed: Sequence[str] | None, flag: str) -> dict[str, Any]:
    """Read words such as ``dip=Angle``; a role that is given twice has a name for each table."""
    pairs: dict[str, list[str]] = {}
    for word in typed or ():
        key, sign, name = word.partition("=")
        if not sign:
            raise ValueError(f"{flag} takes words of the form ROLE=NAME, not {word!r}.")
        pairs.setdefault(key, []).append(name)
    return {key: names if names[1:] else names[0] or None for key, names in pairs.items()}


def _read_logs(options: Namespace, value: str) -> pd.DataFrame:
    """Read one table of samples, a workbook, or the collars, the logs and any surveys."""
    first, *others = options.drillholes
    if len(others) > 2:
        raise ValueError(
            f"--drillholes takes COLLARS LOGS [SURVEYS], but was given {len(others) + 1} files."
        )
    columns = _pairs(options.hole_columns, "--hole-columns")
    reading = check_reading(options.decimal, columns, _pairs(options.hole_sheets, "--hole-sheets"))
    shared: dict[str, Any] = {"value": value, "host": options.host, "units": options.log_units}
    if not others:
        book = Database(value, reading)
        if not set(book.titles(first, "collars")) - set(book.titles(first, "logs")):
            return read_samples(first, **shared, reading=reading)
    # Layers are half a cell thick near the ground.
    shared |= vars(reading) | {"spacing": min(10, max((options.spacing or 20) / 2, 0.1))}
    return read_drillholes(first, *others or [first], **shared, vertical_dip=options.vertical_dip)


def settle_drillholes(options: Namespace, *, magnetic: bool) -> pd.DataFrame | None:
    """Read any drill holes, for the property that the survey sees."""
    if options.drillholes is None:
        for name in _OF_DRILLHOLES:
            if getattr(options, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs --drillholes.")
        return None
    quantity, unit = ("susceptibility", "SI") if magnetic else ("density", "kg/m³")
    samples = _read_logs(options, options.log_column or quantity)
    for kind, columns in samples.attrs["columns"].items():
        sheet = f"sheet {title}: " if (title := samples.attrs["sheets"].get(kind)) else ""
        topic = "log table" if kind == "logs" else kind
        say(topic, sheet + columns_in_words(columns, samples.attrs["assumed"][kind]))
    if samples.attrs.get("units", {}).get("value", unit) != unit:
        raise ValueError(
            f"This survey needs logs of {quantity}. Check --log-column and --log-units."
        )
    holes = f" in {samples['hole'].nunique():,} hole(s)" if "hole" in samples else ""
    host = f" (less --host {options.host:g})" if options.host else ""
    span = f"{samples['value'].min():.4g} to {samples['value'].max():.4g} {unit}"
    say("logs", f"{len(samples):,} samples{holes}, {span}{host}")
    return samples


def settle_correlation(options: Namespace) -> Fabric | float | None:
    """Return an inversion's ``correlation``."""
    if options.fabric is None:
        return options.correlation
    try:
        return Fabric(*options.fabric)
    except ValueError as error:
        raise ValueError(f"In --fabric, {error}") from None


def settle_rocks(options: Namespace, magnetic: Sequence[bool]) -> dict[str, Any] | None:
    """Return each rock's contrast for each survey; it is typed with the density first."""
    if options.rock is None:
        return None
    kinds = sorted(set(magnetic))
    form = " ".join(["--rock NAME", *(("DENSITY", "SUSCEPTIBILITY")[kind] for kind in kinds)])
    rocks = {}
    for name, *words in options.rock:
        try:
            contrasts = dict(zip(kinds, map(float, words), strict=True))
        except ValueError:
            raise ValueError(
                f"For these surveys, give {form}, not --rock {' '.join([name, *words])}. Put a "
                "name of several words in quotes."
            ) from None
        if name in rocks:
            raise ValueError(f"--rock {name} is given twice. Give each rock its own name.")
        rocks[name] = tuple(contrasts[kind] for kind in magnetic)
    return rocks
