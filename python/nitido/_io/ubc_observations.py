"""The headers of UBC-GIF's observation files."""

import math
import re
from dataclasses import dataclass
from typing import Any

from .._fields import MagneticComponent, OneField, TotalField
from .files import FilePath, file_error
from .layout import Layout, fortran_number

# In UBC's gradients x is north, y is east and z is down.
_GRADIENTS = {"xx": "g_nn", "xy": "g_en", "xz": "g_nz", "yy": "g_ee", "yz": "g_ez", "zz": "g_zz"}
_GRADIENTS |= {"ne": "g_en", "uv": "g_uv"}  # Falcon's


@dataclass(frozen=True)
class Observations:
    """What a header says: the layout, the number of rows, and each data column's field, if any."""

    layout: Layout
    count: int
    fields: dict[str, OneField]
    sign: float = 1


def _magnetic_field(
    main: list[float], measured: list[float], path: FilePath, line: int
) -> tuple[OneField, float]:
    inclination, declination, intensity = main
    if measured[2:] == [0]:
        raise file_error(
            path, "each datum has a direction of its own, which is not supported.", line
        )
    # The two lines often round one direction differently.
    turn = math.remainder(measured[1] - declination, 360) * math.cos(math.radians(inclination))
    is_along = math.hypot(measured[0] - inclination, turn) < 0.75
    try:
        if is_along:
            return TotalField(intensity, inclination, declination), 1
        if abs(measured[0]) == 90:
            return MagneticComponent("b_u", intensity, inclination, declination), -measured[0] / 90
        if measured[0] == 0 and measured[1] % 90 == 0:
            name = "b_e" if measured[1] % 180 else "b_n"
            sign = 1 if measured[1] % 360 < 180 else -1
            return MagneticComponent(name, intensity, inclination, declination), sign
    except ValueError as error:
        raise file_error(path, f"in the main field above, {error}", line) from None
    raise file_error(path, "the data are measured along neither the main field nor an axis.", line)


def _split(text: str) -> list[str]:
    """Split as Fortran does, at commas too; unless they seem to be decimal marks."""
    text = text.rstrip(", \t")
    return (
        text.split()
        if re.search(r"\d,\d", text) and re.search(r"\d\s+[\d+-]", text)
        else re.split(r"\s*,\s*|\s+", text)
    )


def read_header(lines: list[str], path: FilePath) -> Observations | None:
    """Read the header of a gravity, gradient, magnetic or topography file, if it is one."""
    numbered = [(number, line.partition("!")[0].strip()) for number, line in enumerate(lines)]
    numbered = [(number, text) for number, text in numbered if text.strip(", \t")][:4]
    fields: dict[str, OneField] = {"data": "g_z"}
    listed = None
    if numbered and (listed := re.fullmatch(r"(?i)datacomp\s*=(.*)", numbered[0][1])):
        names = re.findall(r"\w+", listed[1].lower())
        if not names or not set(names) <= set(_GRADIENTS):
            raise file_error(
                path, f"only the components {list(_GRADIENTS)} are supported.", numbered[0][0] + 1
            )
        fields = {_GRADIENTS[name]: _GRADIENTS[name] for name in names}
        numbered = numbered[1:]
    words = [_split(text) for _, text in numbered]
    numbers: list[list[Any]] = [list(map(fortran_number, row)) for row in words]
    shape = [0 if None in row else len(row) for row in numbers]
    if shape[:3] not in ([3, 2, 1], [3, 3, 1]) and shape[:1] != [1]:
        return None
    count_at = shape.index(1)
    if not re.fullmatch(r"\d{1,18}", words[count_at][0]) or (
        len(words) > count_at + 1 and not shape[count_at + 1]
    ):
        return None
    sign = 1.0
    if count_at:
        main, measured = numbers[:2]
        fields["data"], sign = _magnetic_field(main, measured, path, numbered[1][0] + 1)
    names = ["easting", "northing", "upward", *fields]
    width = shape[count_at + 1] if len(words) > count_at + 1 else len(names)
    if width == 3 and not count_at and not listed:
        names, fields = names[:3], {}
    elif width == len(names) + len(fields):
        names += [f"{name} uncertainty" if name != "data" else "uncertainty" for name in fields]
    line = numbered[count_at][0]
    if width != len(names):
        raise file_error(
            path,
            f"the rows below have {width} numbers, but should hold {names}, then any errors.",
            line + 1,
        )
    delimiter = "," if len(words) > count_at + 1 and "," in numbered[count_at + 1][1] else None
    return Observations(
        Layout(line + 1, delimiter, ".", names, line), int(words[count_at][0]), fields, sign
    )
