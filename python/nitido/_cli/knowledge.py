"""What the options say of the geology: drill holes, a fabric and rocks."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._fabric import Fabric
from .._io.drillholes import read_drillholes, read_samples
from .._io.drillholes.tables import sheets_by_kind
from .._io.spreadsheets import is_workbook
from .summary import say

_OF_DRILLHOLES = ("log_column", "log_units", "host", "vertical_dip")


def _tables(paths: Sequence[str]) -> Sequence[str]:
    """Return one file of samples, or the collars, the logs and any surveys."""
    if len(paths) > 3:
        raise ValueError(
            f"--drillholes takes COLLARS LOGS [SURVEYS], but was given {len(paths)} files."
        )
    if len(paths) == 1 and is_workbook(paths[0]):
        sheets = sheets_by_kind(paths[0])
        if sheets["collars"]:
            return [paths[0]] * (3 if sheets["surveys"] else 2)
    return paths


def settle_drillholes(options: Namespace, *, magnetic: bool) -> pd.DataFrame | None:
    """Read any drill holes, for the property that the survey sees."""
    if options.drillholes is None:
        for name in _OF_DRILLHOLES:
            if getattr(options, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs --drillholes.")
        return None
    quantity, unit = ("susceptibility", "SI") if magnetic else ("density", "kg/m³")
    reading: dict[str, Any] = {
        "value": options.log_column or quantity,
        "host": options.host,
        "units": options.log_units,
        "decimal": options.decimal,
    }
    first, *others = _tables(options.drillholes)
    if others:
        # Layers are half a cell thick near the ground.
        spacing = min(10, max((options.spacing or 20) / 2, 0.1))
        samples = read_drillholes(
            first, *others, **reading, vertical_dip=options.vertical_dip, spacing=spacing
        )
    else:
        samples = read_samples(first, **reading)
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
