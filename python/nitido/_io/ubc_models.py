"""UBC-GIF's mesh and model files."""

import re

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import Floats, check_number
from .._fields import DIRECTIONS, induced_by
from .._machine.resources import require_memory
from .._mesh import PrismMesh, check_mesh
from .._mesh.values import label_cells, label_model, whole_model
from .cell_arrays import components_of, is_vector
from .files import FilePath, file_error, read_text, replacing

_NO_DATA = -100
# UBC's densities are in g/cm³.
_UNITS = {"density": 1000, "susceptibility": 1, "number": 1}
_QUANTITIES = {"kg/m³": "density", "SI": "susceptibility", "A/m": "magnetization", "1": "number"}
# UBC's vectors have east, north and down.
_SIGNS = np.array([1, 1, -1])
_MOST_CELLS_ALONG_AN_AXIS = 1_000_000
# A tiled model is fetched in strips.
_ROWS_AT_ONCE = 64


def _unit(quantity: object, intensity: object) -> float:
    """Return what a 1 in the file is in our units."""
    if quantity == "magnetization":
        if intensity is None:
            raise ValueError(
                "UBC's vectors are effective susceptibilities, and a magnetization is in A/m. Give "
                "the main field's intensity in nT, as intensity=52000."
            )
        return induced_by(check_number(intensity, "intensity (nT)", positive=True))
    if quantity not in tuple(_UNITS):
        raise ValueError(
            "quantity must be 'density', 'susceptibility', 'magnetization' or 'number', since "
            f"UBC's densities are in g/cm³ and ours in kg/m³; it is {quantity!r}."
        )
    return _UNITS[str(quantity)]


def _quantity_of(model: object) -> object:
    name, units = getattr(model, "name", None), getattr(model, "attrs", {}).get("units")
    return name if name in _QUANTITIES.values() else _QUANTITIES.get(str(units), name)


def _read_numbers(path: FilePath) -> tuple[Floats, Floats, bytes]:
    """Return each number in a file, how often it is repeated, and the text."""
    text = re.sub(rb"!.*", b"", read_text(path)).translate(bytes.maketrans(b"dD", b"ee"))
    try:
        if b"*" not in text:
            values = np.array(text.split(), dtype=float)
            return values, np.ones(values.size), text
    except ValueError:
        pass  # The search below finds the line.
    pairs = []
    for line_number, line in enumerate(text.split(b"\n"), start=1):
        for word in b"*".join(part.strip() for part in line.split(b"*")).split():
            count, star, value = word.rpartition(b"*")
            try:
                pairs.append((float(value), float(int(count[:19])) if star else 1.0))
            except ValueError:
                pairs.append((0, 0))
            if pairs[-1][1] < 1:
                raise file_error(
                    path,
                    f"{word[:40].decode(errors='replace')!r} is neither a number nor a repeat "
                    "such as 10*50.0.",
                    line_number,
                )
    values, counts = np.reshape(pairs, (-1, 2)).T
    return values, counts, text


def _expand(
    path: FilePath, values: Floats, counts: Floats, text: bytes, expected: float, what: str
) -> Floats:
    if counts.sum() != expected:
        problem = (
            f"the file ends after {counts.sum():,.0f} {what}, but the mesh needs {expected:,.0f}."
        )
        raise file_error(path, problem, text.rstrip().count(b"\n") + 1)
    require_memory(32 * expected, f"Reading {path}", "Use a smaller mesh.")
    return np.repeat(values, counts.astype(np.int64))


def _equal_cells(widths: Floats) -> slice:
    """Find the longest run of equal widths."""
    starts = np.flatnonzero(
        np.concatenate([[True], ~np.isclose(widths[1:], widths[:-1], rtol=1e-6), [True]])
    )
    longest = int(np.diff(starts).argmax())
    return slice(int(starts[longest]), int(starts[longest + 1]))


def _read_cells(path: FilePath, count: float, quantity: str) -> Floats:
    """Return a row for each cell, which holds its value or its vector."""
    values, counts, text = _read_numbers(path)
    # Without its three columns, a model of a mesh three times as large would pass for vectors.
    has_vectors = quantity == "magnetization" or (
        quantity == "susceptibility"
        and counts.sum() == 3 * count
        and len(text.lstrip()[:1000].partition(b"\n")[0].split()) == 3
    )
    width, what = (3, "components of vectors") if has_vectors else (1, "values")
    cells = _expand(path, values, counts, text, width * count, what).reshape(-1, width)
    blank = ((cells <= _NO_DATA) | (np.abs(cells) >= 1e20)).any(axis=1, keepdims=True)
    if quantity in ("susceptibility", "magnetization"):
        blank |= (cells == -1).all(axis=1, keepdims=True)
    return np.where(blank, np.nan, cells * _SIGNS[:width])


def _label(mesh: PrismMesh, parts: Floats, quantity: str, intensity: float | None) -> xr.DataArray:
    values, leading = (parts, {"component": DIRECTIONS}) if len(parts) > 1 else (parts[0], {})
    if quantity in ("density", "susceptibility") and not leading:
        return label_model(mesh, values, magnetic=quantity == "susceptibility")
    units = next(units for units, name in _QUANTITIES.items() if name == quantity)
    model = label_cells(mesh, values, quantity, quantity, units, **leading)
    return model.assign_attrs(intensity=intensity) if quantity == "magnetization" else model


def read_ubc(
    mesh_path: FilePath,
    model_path: FilePath | None = None,
    quantity: str | None = None,
    *,
    crop: bool = False,
    intensity: float | None = None,
) -> tuple[PrismMesh, xr.DataArray | None]:
    """
    Read a UBC-GIF mesh, and a model on it.

    Parameters
    ----------
    mesh_path : str or pathlib.Path
    model_path : str or pathlib.Path, optional
    quantity : {"density", "susceptibility", "magnetization", "number"}
        What the model holds. Densities are converted from g/cm³ to kg/m³. A vector model file is
        converted to A/m for ``"magnetization"``, and stays in SI for ``"susceptibility"``. A
        ``"number"``, such as a rock's, has no unit.
    crop : bool
        A :class:`PrismMesh` has cells of equal width. If true, padding cells that widen outward are
        cut off; otherwise such a mesh is refused.
    intensity : float, optional
        Of the main field in nT, which ``"magnetization"`` needs.

    Returns
    -------
    mesh : PrismMesh
    model : xarray.DataArray or None
        NaN where the file has no data: at -100 or less, or a susceptibility of exactly -1. Vectors
        have a first dimension ``component``: east, north and up.
    """
    values, counts, text = _read_numbers(mesh_path)
    sizes = values[:3]
    if (
        values.size < 7
        or (counts[:6] != 1).any()
        or not np.isfinite(values).all()
        or (sizes % 1).any()
        or not (0 < sizes.min() <= sizes.max() <= _MOST_CELLS_ALONG_AN_AXIS)
    ):
        raise file_error(
            mesh_path,
            "a mesh begins with three numbers of cells, then its top south-west corner.",
            1,
        )
    widths = _expand(mesh_path, values[6:], counts[6:], text, sizes.sum(), "widths")
    if widths.min() <= 0 or np.abs(values).max() > 1e12:
        raise file_error(mesh_path, "the widths of its cells must be positive, and in metres.", 3)
    east, north, down = np.split(widths, np.cumsum(sizes[:2]).astype(int))
    columns, rows = _equal_cells(east), _equal_cells(north)
    if not crop and (east[columns].size, north[rows].size) != (east.size, north.size):
        raise file_error(
            mesh_path, "its cells differ in width. Use crop=True to keep those that are equal.", 3
        )
    region = [
        origin + axis[:stop].sum()
        for origin, axis, kept in zip(values[3:5], (east, north), (columns, rows), strict=True)
        for stop in (kept.start, kept.stop)
    ]
    try:
        mesh = PrismMesh(
            region, (north[rows].mean(), east[columns].mean()), values[5] - np.cumsum([0, *down])
        )
    except ValueError as error:
        raise file_error(mesh_path, str(error)) from None
    if model_path is None:
        return mesh, None

    unit = _unit(quantity, intensity)
    cells = _read_cells(model_path, sizes.prod(), str(quantity))
    cells = unit * cells.reshape(north.size, east.size, down.size, -1)[rows, columns, ::-1]
    return mesh, _label(mesh, cells.transpose(3, 2, 0, 1).copy(), str(quantity), intensity)


def write_ubc(
    mesh: PrismMesh,
    model: ArrayLike,
    mesh_path: FilePath,
    model_path: FilePath,
    quantity: str | None = None,
    *,
    intensity: float | None = None,
) -> None:
    """
    Write a mesh and a model in UBC-GIF's formats.

    Parameters
    ----------
    mesh : PrismMesh
    model : xarray.DataArray or array
        In kg/m³, which is written as g/cm³, or SI. NaN is written as -100. A magnetization in
        A/m is written as a vector model file: effective susceptibilities east, north and down.
    mesh_path, model_path : str or pathlib.Path
    quantity : {"density", "susceptibility", "magnetization", "number"}, optional
        What the model holds; by default, what its name or units say.
    intensity : float, optional
        Of the main field in nT, for a magnetization; by default, its ``attrs["intensity"]``.
    """
    if intensity is None:
        intensity = getattr(model, "attrs", {}).get("intensity")
    unit, mesh = _unit(quantity or _quantity_of(model), intensity), check_mesh(mesh)
    parts = components_of(model, mesh) if is_vector(model) else [whole_model(model, mesh)]
    line = " ".join(["%.9g"] * len(parts)) + "\n"
    layers, rows, columns = mesh.shape
    lines = [
        f"{columns} {rows} {layers}",
        f"{mesh.region[0]!r} {mesh.region[2]!r} {float(mesh.upward[-1])!r}",
        f"{columns}*{mesh.spacing[1]!r}",
        f"{rows}*{mesh.spacing[0]!r}",
        " ".join(map(repr, np.diff(mesh.upward)[::-1].tolist())),
    ]
    with replacing(mesh_path) as mesh_file, replacing(model_path) as model_file:
        mesh_file.write_text("\n".join(lines) + "\n")
        with model_file.open("w") as file:
            # Down each column, then east, then north.
            for row in range(rows):
                if row % _ROWS_AT_ONCE == 0:
                    strips = [np.asarray(part[:, row : row + _ROWS_AT_ONCE]) for part in parts]
                sections = [strip[::-1, row % _ROWS_AT_ONCE].T.ravel() for strip in strips]
                cells = np.stack(sections, axis=1)
                numbers = np.nan_to_num(cells / unit * _SIGNS[: len(parts)], nan=_NO_DATA)
                file.write(line * len(cells) % tuple(numbers.ravel().tolist()))
