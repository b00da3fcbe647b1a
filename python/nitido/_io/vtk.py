"""Models for ParaView."""

import base64
import re
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats
from .._mesh import PrismMesh, cell_edges, check_mesh, whole_model
from .files import FilePath, replacing


def _add_array(parent: ElementTree.Element, name: str, values: Floats) -> None:
    content = values.astype("<f8", copy=False).tobytes()
    element = ElementTree.SubElement(
        parent, "DataArray", type="Float64", Name=name, format="binary"
    )
    element.text = base64.b64encode(struct.pack("<Q", len(content)) + content).decode()


def write_vtk(mesh: PrismMesh, model: ArrayLike, path: FilePath) -> None:
    """
    Write a model as a VTK rectilinear grid, which ParaView opens.

    Parameters
    ----------
    mesh : PrismMesh
    model : xarray.DataArray or array
        It keeps its name and units. Cells in the air are NaN, which ParaView's Threshold removes.
    path : str or pathlib.Path
        Ending in ``.vtr``, by which ParaView knows the format.
    """
    if Path(path).suffix.lower() != ".vtr":
        raise ValueError(
            f"ParaView knows this format by its ending: name the file *.vtr, not {path}."
        )
    values = whole_model(model, check_mesh(mesh))
    # XML has no way to write most control characters.
    name = re.sub(
        r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(getattr(model, "name", None) or "model")
    )
    extent = " ".join(f"0 {count}" for count in reversed(mesh.shape))
    root = ElementTree.Element(
        "VTKFile",
        type="RectilinearGrid",
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
    )
    piece = ElementTree.SubElement(
        ElementTree.SubElement(root, "RectilinearGrid", WholeExtent=extent), "Piece", Extent=extent
    )
    _add_array(ElementTree.SubElement(piece, "CellData", Scalars=name), name, np.asarray(values))
    coordinates = ElementTree.SubElement(piece, "Coordinates")
    for dim, edges in reversed(cell_edges(mesh).items()):
        _add_array(coordinates, dim, edges)
    with replacing(path) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
