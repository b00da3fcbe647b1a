"""What the inversions share of their docstrings and signatures."""

import inspect
import textwrap
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type[Any])

_PARAMETERS = """\
    mesh : PrismMesh, optional
        By default, :meth:`PrismMesh.below` the stations. Cells that hold a station or
        lie above one are left out, and are NaN in the model.
    field : str, TotalField, MagneticComponent or tuple of them
        What was measured, as for :class:`Sensitivity`. Several fields take a tuple of data, and
        ``noise`` and ``relative_noise`` may then be tuples too.
    noise : float or "auto"
        A datum's standard deviation is
        ``(noise + relative_noise * abs(datum)) / sqrt(weight)``, in the data's units.
        ``"auto"`` finds it with a trial fit that leaves out a fifth of the survey, in patches: it
        is the level at which those data stop being predicted better, and no less than the data's
        own roughness. The trial is the default focusing loop, with no bounds or drill holes.
        ``"auto"`` also allows each flight line an offset.
    relative_noise : float
        The part of the error that grows with the datum, as a fraction. A total field counts from
        its median.
    robust : bool
        Whether to keep a few wild data from shaping the model. Spikes are set aside and marked in
        ``data_``, and each line is allowed an offset even if ``noise`` is given. Otherwise gross
        spikes and offsets get a warning.
    bounds : tuple
        The ``(lower, upper)`` limits of the model, in kg/m³ or SI. Each is a number, an
        array with a value for each cell, or None. Equal bounds fix a cell.
    reference : float or array, optional
        The model to start from and stay near, in kg/m³ or SI; zero by default. It is
        clipped to the bounds.
    depth_exponent : float, optional
        Cells are weighted by their depth to the minus this power; more puts sources
        deeper. By default it is chosen for the field, the method, the bounds and the data.
    correlation : float or Fabric, optional
        The distance in metres over which the correlation of cells falls to 1/e, in the default
        focusing and total-variation solvers. By default it is chosen from the spacing and height
        of the stations, and doubled if there are drill holes; under lines, it is then stretched
        along any strike that the data show. Zero makes cells independent.
        A :class:`Fabric` gives a strike and dip, and a length in each direction.
    drillholes : pandas.DataFrame, optional
        Samples of the model, as :func:`read_drillholes` gives them: ``easting``, ``northing``,
        ``upward``, ``value`` and perhaps ``uncertainty``, in metres and the model's units. They are
        averaged over each cell, met within their errors, and shape the model around them. The
        default error is a tenth of their contrast, and the least is 0.5 % of it.
    topography : float, xarray.DataArray or tuple of arrays, optional
        The height of the ground in metres: one number, a grid at any resolution, or points as
        ``(easting, northing, upward)``. Cells whose centre is above it are left out. By default the
        ground may reach up to a surface through the stations; a default mesh under flight lines
        stays further down. A grid or table in another CRS than the stations' is reprojected.
    base_level : {"auto", None, "constant", "plane"}
        The regional field, which is fitted freely with the model. ``"auto"`` is a plane in each
        field, and as much of the field of sources beside and below the mesh as the data call for;
        with one of the papers' solvers it is None. None takes the data's zero as true, and all
        sources to lie in the mesh. With any other, a total field may still hold the main field.
    tolerance : float, optional
        The relative RMS error allowed in the sensitivity; on a level grid it errs by a tenth of
        this at most. By default a tenth of the data's relative error, and at most 4e-3.
        Giving it also keeps close samples along lines from being condensed.
    max_iter : int, optional
        The most iterations of each solve. A fit that stalls short of this may be solved once more.
    n_threads : int, optional
        By default, every core that the process may use. The result does not depend on it.
    progressbar : bool
        Whether to show progress.
    random_state : int, numpy.random.Generator or None
        Seeds the solvers that draw random numbers."""

_ATTRIBUTES = """\
    model_ : xarray.DataArray
        Density contrast in kg/m³ or susceptibility in SI, with dims
        ``("upward", "northing", "easting")``, all ascending.
    mesh_ : PrismMesh
        The mesh that was used.
    field_ : str, TotalField, MagneticComponent or tuple
        The field that was fitted, which :meth:`predict` computes.
    noise_ : float or tuple
        ``noise`` as given or estimated, for each field. It includes any offsets that lines were
        allowed.
    withheld_error_ : float, tuple or None
        For each field, the RMS error at the data that the trial of ``noise="auto"`` left out, less
        any offsets of lines. None if the noise was stated.
    correlation_ : float or Fabric
        ``correlation`` as given or chosen, in metres.
    base_level_ : float or tuple
        For each field, the level at the centre of ``region_`` of the plane that is nearest to the
        regional field; zero if none was fitted.
    base_slope_ : tuple
        For each field, that plane's slopes per metre, ``(east, north)``.
    misfit_ : float
        Chi-squared over the number of data, m. For an outlier, it counts what the neighbours
        predict in place of the datum.
    converged_ : bool
        Whether chi-squared is at most ``m + sqrt(2 m)``.
    history_ : pandas.DataFrame
        A row for each iteration: the regularization parameter ``alpha``, the ``misfit``
        and the running count of ``products`` with the sensitivity or its transpose.
    data_ : pandas.DataFrame
        A row for each measurement, sorted by position: the index of its ``component``, its
        coordinates, and its ``observed`` value, ``predicted`` value, the ``regional`` part of that,
        and its ``uncertainty``. With ``robust=True``, a column ``outlier`` marks the data that were
        set aside and are not fitted.
        If weights were given, a column ``weight`` holds them.
    drillholes_ : pandas.DataFrame or None
        A row for each cell that holds samples: the coordinates of its centre, and its ``observed``
        value, ``predicted`` value and ``uncertainty``.
    region_ : tuple of float
        West, east, south and north of the stations, in metres.
    warnings_ : tuple of str
        Every warning of the fit, even if it was filtered out."""


def fill_shared_sections(docstring: str) -> str:
    """Replace ``{shared_parameters}`` and ``{shared_attributes}``."""
    # Python 3.13 strips the indentation of docstrings.
    indent = "    " if "\n    Parameters" in docstring else ""
    for name, text in (("parameters", _PARAMETERS), ("attributes", _ATTRIBUTES)):
        block = textwrap.indent(textwrap.dedent(text), indent).lstrip()
        docstring = docstring.replace(f"{{shared_{name}}}", block)
    return docstring


def list_own_parameters_early(kind: _Class) -> _Class:
    """Show a dataclass's own keywords after ``mesh`` and ``field``, rather than last of all."""
    signature = inspect.signature(kind.__init__)
    early = {"self", "mesh", "field", *inspect.get_annotations(kind)}
    parameters = sorted(signature.parameters.values(), key=lambda item: item.name not in early)
    kind.__init__.__signature__ = signature.replace(parameters=parameters)
    return kind
