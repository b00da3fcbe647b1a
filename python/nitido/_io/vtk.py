"""Models for ParaView."""

import base64
import math
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from .._mesh import PrismMesh, cell_edges, check_mesh
from .._mesh.values import whole_model
from .cell_arrays import components_of, is_vector, named_arrays, rock_names
from .files import FilePath, replacing

_CELLS_A_PIECE = 100_000


def _printable(text: str) -> str:
    """Replace the control characters, most of which XML has no way to write."""
    return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)


def _write_array(
    file: IO[bytes], name: str, attributes: str, size: int, pieces: Iterable[bytes]
) -> None:
    label = quoteattr(_printable(name))
    file.write(f'<DataArray Name={label} {attributes} format="binary">'.encode())
    pending = struct.pack("<Q", size)
    for piece in pieces:
        pending += piece
        # Base 64 takes three bytes at a time, and may be padded only at its end.
        whole = len(pending) // 3 * 3
        file.write(base64.b64encode(pending[:whole]))
        pending = pending[whole:]
    file.write(base64.b64encode(pending) + b"</DataArray>\n")


def _pieces(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    step = math.ceil(_CELLS_A_PIECE / values.shape[-1])
    layers = map(np.asarray, values)
    return (layer[row : row + step] for layer in layers for row in range(0, len(layer), step))


def _write_numbers(file: IO[bytes], name: str, parts: Sequence[NDArray[Any]]) -> None:
    pieces = (
        np.stack(piece, axis=-1).astype("<f8").tobytes()
        for piece in zip(*map(_pieces, parts), strict=True)
    )
    attributes = f'type="Float64" NumberOfComponents="{len(parts)}"'
    _write_array(file, name, attributes, 8 * len(parts) * parts[0].size, pieces)


def _write_rock_names(file: IO[bytes], rocks: NDArray[Any], names: Sequence[str]) -> None:
    """Give each cell its rock's name, by which ParaView labels its legend."""
    words = [f"{_printable(name)}\0".encode() for name in [*names, "air"]]

    def pieces() -> Iterator[bytes]:
        for piece in _pieces(rocks):
            numbers = np.where(np.isin(piece, range(len(names))), piece, len(names))
            yield b"".join([words[number] for number in numbers.astype(int).ravel().tolist()])

    _write_array(file, "rock name", 'type="String"', sum(map(len, pieces())), pieces())


def write_vtk(mesh: PrismMesh, model: Any, path: FilePath) -> None:
    """
    Write a model, or several, as a VTK rectilinear grid, which ParaView opens.

    Parameters
    ----------
    mesh : PrismMesh
    model : xarray.DataArray or array; a dict or xarray.Dataset of them; or a fitted estimator
        Each keeps its name and units. One with a dimension ``component`` is written as vectors, and
        one with a dimension ``rock`` or ``member`` as an array for each. Cells in the air are NaN,
        which ParaView's Threshold removes.
    path : str or pathlib.Path
        Ending in ``.vtr``, by which ParaView knows the format.
    """
    if Path(path).suffix.lower() != ".vtr":
        raise ValueError(
            f"ParaView knows this format by its ending: name the file *.vtr, not {path}."
        )
    arrays = named_arrays(model)
    extent = " ".join(f"0 {count}" for count in reversed(check_mesh(mesh).shape))
    # ParaView shows the first of each kind when it opens the file.
    first = {
        "Vectors" if is_vector(array) else "Scalars": quoteattr(_printable(name))
        for name, array in reversed(arrays.items())
    }
    shown = "".join(f" {kind}={name}" for kind, name in first.items())
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(
            '<?xml version="1.0" encoding="utf-8"?>\n'
            '<VTKFile type="RectilinearGrid" version="1.0" byte_order="LittleEndian" '
            f'header_type="UInt64">\n<RectilinearGrid WholeExtent="{extent}">\n'
            f'<Piece Extent="{extent}">\n<CellData{shown}>\n'.encode()
        )
        for name, array in arrays.items():
            parts = components_of(array, mesh) if is_vector(array) else [whole_model(array, mesh)]
            _write_numbers(file, name, parts)
            if rocks := rock_names(array):
                _write_rock_names(file, parts[0], rocks)
        file.write(b"</CellData>\n<Coordinates>\n")
        for dim, edges in reversed(cell_edges(mesh).items()):
            _write_numbers(file, dim, [edges.reshape(1, 1, -1)])
        file.write(b"</Coordinates>\n</Piece>\n</RectilinearGrid>\n</VTKFile>\n")
