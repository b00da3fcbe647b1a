"""The bodies of a model, as a table."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ._checks import check_number
from ._display.contents import Contents, contents_of
from ._display.listing import FLAGS
from ._display.overview import windows
from ._display.quantity import Cells, Quantity
from ._display.territories import territories
from ._fields import angles_of, resolve_field
from ._fitting.estimator import as_tuple
from ._fitting.inversion import Inversion
from ._mesh import DIMS, cell_centres
from ._mesh.values import Box
from ._nesting import inversion_of

# Of the model's typical value: the weakest peak of a body, and the end of its halo.
_WEAKEST_PEAK, _END_OF_HALO = 0.22, 0.025
_LEAST_FRACTION = 0.3
_OUTLINE = 0.4  # of a body's own peak
_RANGE = {"low": 0.05, "high": 0.95}
_LEAST_SHARE_OF_MEAN = 0.1
_MEASURES = ("easting", "northing", "upward", "top", "depth", "bottom", "volume", "peak")


@dataclass(frozen=True)
class _Source:
    """A model, or one rock's fractions, in which to find bodies."""

    quantity: Quantity
    model: Cells
    amounts: dict[str, float]  # The mass or the moment of a cubic metre of unit value.
    labels: dict[str, str]
    members: Iterable[Cells] | None = None  # of an ensemble, read one at a time
    # Of a window on a larger model: that model's typical value, and where the peaks must lie.
    typical: float | None = None
    core: Box | None = None

    @property
    def size(self) -> str:
        """The column by which its bodies are ranked."""
        return next(iter(self.amounts)) if self.quantity.fractions is None else "volume"

    def ranked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put the bodies that the data constrain first, and the largest first among those."""
        return table.sort_values([*FLAGS, self.size], key=abs, ascending=[True, True, False])


@dataclass(frozen=True)
class _Body:
    """The cells that slope up to one peak."""

    source: _Source
    cells: tuple[NDArray[np.int64], ...]
    outline: float  # the value at its surface, which has its sign

    def measure(self, model: Cells, vectors: Cells | None = None) -> dict[str, float]:
        """Locate the part of a model that is within the outline, and add up all of it."""
        quantity = self.source.quantity
        mesh, values = quantity.mesh, model[self.cells]
        volumes = np.diff(mesh.upward)[self.cells[0]] * math.prod(mesh.spacing)
        inside, total = values / self.outline >= 1, float(values @ volumes)
        measures = dict.fromkeys(_MEASURES, math.nan)
        measures["volume"] = volumes[inside].sum() if quantity.fractions is None else total
        measures["peak"] = float(values[np.argmax(values / self.outline)])
        if inside.any():
            layer, row, column = cells = [index[inside] for index in self.cells]
            for (dim, centres), index in zip(cell_centres(mesh).items(), cells, strict=True):
                measures[dim] = np.average(centres[index], weights=(values * volumes)[inside])
            tops = mesh.upward[layer + 1]
            measures["top"], measures["bottom"] = tops.max(), mesh.upward[layer.min()]
            measures["depth"] = (quantity.ground[row, column] - tops).min()
        measures |= {name: factor * total for name, factor in self.source.amounts.items()}
        if vectors is not None:
            moment = [part[self.cells] @ volumes for part in vectors]
            measures["moment"] = float(np.linalg.norm(moment))
            measures["inclination"], measures["declination"] = angles_of(moment)
        return measures

    def flags(self) -> tuple[bool, bool]:
        """Say whether most of it lies outside the survey, and whether it is in the lowest layer."""
        quantity, relative = self.source.quantity, self.source.model[self.cells] / self.outline
        layer, row, column = (index[relative >= 1] for index in self.cells)
        amounts = relative[relative >= 1] * np.diff(quantity.mesh.upward)[layer]
        under = float(np.average(quantity.surveyed[row, column], weights=amounts))
        return under < 0.5, int(layer.min()) == 0


@dataclass(frozen=True)
class Bodies:
    """The table of bodies, and those that each of its flags marks."""

    table: pd.DataFrame
    flagged: list[tuple[str, _Body]]

    def cells(self, quantity: Quantity, flag: str) -> NDArray[np.bool_]:
        """Mark the cells of a quantity's bodies that have a flag, with their halos."""
        marked = np.zeros(quantity.mesh.shape, dtype=bool)
        for own, body in self.flagged:
            if own == flag and body.source.quantity is quantity:
                marked[body.cells] = True
        return marked


def _amount(fit: Inversion, contrast: float = 1) -> dict[str, float]:
    component = resolve_field(fit.field_)[0]
    return {"moment": contrast * component.inducing} if component.magnetic else {"mass": contrast}


def _each(members: Any, rock: int | None = None) -> Iterator[Cells]:
    for index in range(len(members)):
        member = np.asarray(members[index])
        yield member if rock is None else (member == rock).astype(np.float32)


def _models(contents: Contents) -> Iterator[_Source]:
    fits, ensemble = contents.fits, contents.ensemble
    members = map(_each, as_tuple(ensemble.members_)) if ensemble else [None] * len(fits)
    for fit, quantity, own in zip(fits, contents.quantities, members, strict=False):
        labels = {"quantity": quantity.name} if len(fits) > 1 else {}
        yield _Source(quantity, quantity.values, _amount(fit), labels, own)


def _rocks(contents: Contents, fractions: dict[str, Cells]) -> Iterator[_Source]:
    rocks, ensemble = contents.quantities[0], contents.ensemble
    contrasts = inversion_of(contents.estimator).rocks.values()
    for number, (name, values) in enumerate(zip(fractions, contrasts, strict=True), 1):
        amounts = map(_amount, contents.fits, np.ravel(values).tolist())
        factors = dict(item for amount in amounts for item in amount.items())
        source = _Source(rocks, fractions[name], factors, {"rock": name})
        if ensemble:
            # Members keep only their most abundant rock, so their mean is its probability.
            chance = contents.quantities[len(contents.fits) + number].values
            members = _each(xr.Variable(("member", *DIMS), ensemble._stores[-1].values()), number)
            source = replace(source, model=chance, members=members)
        yield source


def _bodies(source: _Source, threshold: float | None) -> Iterator[_Body]:
    is_rock = source.quantity.fractions is not None
    # A model that is empty under the survey may still have bodies beside it.
    typical = source.typical or source.quantity.typical or float(np.nanmax(np.abs(source.model)))
    weakest = threshold or (_LEAST_FRACTION if is_rock else _WEAKEST_PEAK * typical)
    floor = min(_END_OF_HALO * typical, _OUTLINE * weakest / 2)
    if source.members is not None:
        # The faint edge of a mean is where a few members are strong.
        floor /= 10
    for sign in (1, -1):
        strength = np.nan_to_num(sign * source.model, copy=False)
        if not float(strength.max()) >= weakest > 0:
            continue
        labels = territories(strength, weakest, floor).ravel()
        cells = np.flatnonzero(labels >= 0)
        cells = cells[np.argsort(labels[cells], kind="stable")]
        for own in np.split(cells, np.flatnonzero(np.diff(labels[cells])) + 1):
            peak = np.unravel_index(own[strength.ravel()[own].argmax()], strength.shape)
            places = zip(peak[1:], source.core or (), strict=False)
            if all(cut.start <= index < cut.stop for index, cut in places):
                outline = sign * _OUTLINE * float(strength[peak])
                yield _Body(source, np.unravel_index(own, strength.shape), outline)


def _ranges(source: _Source, bodies: list[_Body], means: pd.DataFrame) -> pd.DataFrame:
    """Measure each member within each body of the mean."""
    names = [*_MEASURES, *source.amounts]
    rows = [body.measure(member) for member in source.members or () for body in bodies]
    measures = pd.DataFrame(rows, columns=names, dtype=float)
    number = np.arange(len(rows)) % max(len(bodies), 1)
    if source.quantity.vectors is not None:
        # Members keep only their amplitudes, whose sum exceeds that of the vectors.
        relative = measures["moment"] / measures["moment"].groupby(number).transform("mean")
        measures["moment"] = relative * means["moment"].to_numpy()[number]
    ends = {end: measures.groupby(number).quantile(share) for end, share in _RANGE.items()}
    # The mean's peak is lower than any member's, so it has no range.
    names.remove("peak")
    return pd.DataFrame({f"{name}_{end}": ends[end][name] for name in names for end in ends})


def _measured(source: _Source, threshold: float | None) -> Bodies:
    vectors, bodies = source.quantity.vectors, list(_bodies(source, threshold))
    columns = [*_MEASURES, *source.amounts, *["inclination", "declination"] * (vectors is not None)]
    rows = [body.measure(source.model, vectors) for body in bodies]
    table = pd.DataFrame(rows, columns=columns, dtype=float)
    size = source.size
    if source.members is not None:
        table = table.join(_ranges(source, bodies, table))
        least = table[[f"{size}_{end}" for end in _RANGE]].div(table[size], axis=0).min(axis=1)
        table = table if threshold else table[least >= _LEAST_SHARE_OF_MEAN]
    # Booleans would give each row the dtype object, which NumPy cannot compute with.
    flags = pd.DataFrame([body.flags() for body in bodies], columns=list(FLAGS), dtype=np.int64)
    table = source.ranked(table.join(flags))
    table = table.assign(**source.labels)[[*source.labels, *table.columns]]
    return Bodies(table, [(flag, body) for flag in FLAGS for body in compress(bodies, flags[flag])])


def _by_windows(source: _Source, whole: Quantity, threshold: float | None) -> pd.DataFrame:
    """Measure the bodies of a model that is too large to gather."""
    parts = (
        replace(source, quantity=part, model=part.values, typical=whole.typical, core=core)
        for part, core in windows(whole)
    )
    return source.ranked(pd.concat([_measured(part, threshold).table for part in parts]))


def bodies_of(contents: Contents, threshold: float | None = None) -> Bodies:
    """Measure every body, as ``find_bodies`` documents."""
    fractions = contents.quantities[0].fractions
    sources = list(_models(contents) if fractions is None else _rocks(contents, fractions))
    if threshold is not None and "quantity" in sources[0].labels:
        raise ValueError(
            "One threshold cannot suit both density and susceptibility. Leave it out, or give "
            "find_bodies one of the joint inversion's inversions_."
        )
    parts = [_measured(own, threshold) for own in sources]
    table = pd.concat([part.table for part in parts])
    if contents.whole is not None:
        table = _by_windows(sources[0], contents.whole, threshold)
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="body"))
    return Bodies(table, [pair for part in parts for pair in part.flagged])


def find_bodies(inversion: Any, threshold: float | None = None) -> pd.DataFrame:
    """
    List the bodies of a model, those that the data constrain first.

    First come those under the survey and clear of the mesh's floor, then those on the floor, then
    those outside the survey; within each, the largest mass or moment first.

    A body is a distinct peak of either sign: the model falls below 60 % of it on the way to any
    stronger one. Its outline is at 40 % of its own peak. Its mass or moment also counts the faint
    halo that slopes up to it, since an inversion spreads a body out.

    The data fix a body's position and mass far better than its depth, volume and peak. A
    :class:`SmoothInversion` with no bounds rings a body with lobes of the other sign, and may then
    double its mass.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    threshold : float, optional
        The weakest peak that counts, in kg/m³ or SI, or as a rock's fraction. By default about an
        eighth of that of a strong body under the survey, or a fraction of 0.3.

    Returns
    -------
    pandas.DataFrame
        A row for each body, numbered from 1. In metres: ``easting``, ``northing`` and ``upward`` of
        its centre, the heights of its ``top`` and ``bottom``, and its least ``depth`` below the
        ground. Then its ``volume`` in m³, its ``peak`` value, and its excess ``mass`` in kg or
        magnetic ``moment`` in A m². A vector inversion adds the moment's ``inclination`` and
        ``declination``. Last are two flags, 0 or 1: ``outside``, if most of the body lies beyond
        the outline of the stations, and ``on_floor``, if it reaches the mesh's lowest layer. Such a
        body may only stand in for sources that the mesh does not hold.

        A joint inversion lists the bodies of each ``quantity`` in turn, or of each ``rock``, whose
        ``volume`` is that of the rock alone. For an ensemble these are the bodies of the mean.
        Each member is measured in the same cells and with the same outline, and columns such as
        ``mass_low`` and ``mass_high`` hold their 5 % and 95 % quantiles. Unless ``threshold`` is
        given, a body is left out if that range reaches below a tenth of its mass or moment.

    Examples
    --------
    >>> import verde as vd
    >>> import nitido as nt
    >>> stations = vd.grid_coordinates((0, 1000, 0, 1000), spacing=25, extra_coords=10)
    >>> block = nt.PrismMesh((500, 700, 300, 500), 200, [-150, -50])
    >>> g_z = nt.Sensitivity(block, stations, "g_z") @ [500]
    >>> bodies = find_bodies(nt.FocusingInversion(noise=0.005, topography=0).fit(stations, g_z))
    >>> [f"{value:.1g}" for value in bodies.loc[1, ["easting", "northing", "mass"]]]
    ['6e+02', '4e+02', '2e+09']
    """
    if threshold is not None:
        threshold = check_number(threshold, "threshold", positive=True)
    return bodies_of(contents_of(inversion, "find_bodies"), threshold).table
