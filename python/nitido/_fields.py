"""The fields that can be modelled, as weights for the core's prism kernel."""

import collections
import datetime
import difflib
import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ._advice import advice
from ._checks import Floats, check_number
from ._geo.igrf import main_field_at

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m³ / (kg s²), CODATA 2018
VACUUM_PERMEABILITY = 1.25663706212e-6  # N / A², CODATA 2018

_AXES_AS_ANGLES = ((0, 90), (0, 0), (-90, 0))
_MAGNETIC_AXES = {"b_e": 0, "b_n": 1, "b_u": 2}
_GRADIENT_AXES = {"tmi_e": 0, "tmi_n": 1, "tmi_u": 2}
# The names of a vector's components.
DIRECTIONS = ["east", "north", "up"]
MAGNETIC_COMPONENTS = (*_MAGNETIC_AXES, *_GRADIENT_AXES)


def _check_main_field(field: "TotalField | MagneticComponent") -> None:
    check_number(field.intensity, "intensity (nT)", positive=True)
    directions = {"": (field.inclination, field.declination)}
    if field.magnetization is not None:
        if np.shape(field.magnetization) != (2,):
            raise ValueError(
                f"magnetization must be (inclination, declination), not {field.magnetization!r}."
            )
        object.__setattr__(field, "magnetization", tuple(field.magnetization))
        directions["the magnetization's "] = field.magnetization
    for owner, (inclination, declination) in directions.items():
        check_number(inclination, f"{owner}inclination (degrees)", -90, 90)
        check_number(declination, f"{owner}declination (degrees)", -360, 360)


@dataclass(frozen=True)
class TotalField:
    """
    The total-field magnetic anomaly, in nT.

    The model is susceptibility in SI. Self-demagnetization is neglected, which is accurate below
    about 0.1 SI.

    Parameters
    ----------
    intensity : float
        Strength of the main field in nT.
    inclination : float
        Of the main field, in degrees, positive down.
    declination : float
        Of the main field, in degrees clockwise from the northing axis.
    magnetization : tuple of float, optional
        ``(inclination, declination)`` of the rocks' whole magnetization, where remanence turns it
        from the main field. The model is then the susceptibility that would induce as much.

    Examples
    --------
    >>> TotalField(intensity=52000, inclination=-53, declination=6.5).inclination
    -53
    """

    intensity: float
    inclination: float
    declination: float
    magnetization: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _check_main_field(self)

    @classmethod
    def at(
        cls,
        longitude: float,
        latitude: float,
        date: datetime.date | str | float,
        height: float = 0,
        crs: Any = None,
    ) -> Self:
        """
        Take the main field from the International Geomagnetic Reference Field.

        Parameters
        ----------
        longitude, latitude : float
            Of the centre of the survey, in degrees.
        date : datetime.date, str or float
            When it was measured, from 1900: a date, ISO text such as ``"2004-07-15"``, or a decimal
            year such as 2004.5.
        height : float
            Above the ellipsoid, in metres.
        crs : str or pyproj.CRS, optional
            The survey's projection. The declination is then from its northing axis, as an inversion
            needs, rather than from true north.

        Returns
        -------
        TotalField

        Examples
        --------
        >>> field = TotalField.at(140.75, -21.83, "1990-07-01", crs="EPSG:32754")
        >>> round(field.intensity, -2), round(field.inclination), round(field.declination)
        (51900.0, -53, 7)
        """
        return cls(*main_field_at(longitude, latitude, date, height, crs))


@dataclass(frozen=True)
class MagneticComponent:
    """
    One component of the anomalous magnetic field, or of the total-field anomaly's gradient.

    Parameters
    ----------
    name : {"b_e", "b_n", "b_u", "tmi_e", "tmi_n", "tmi_u"}
        The field to the east, north or up, in nT; or the rate at which the total-field anomaly
        grows in that direction, in nT/m. A vertical gradient that is positive over a body at the
        pole is the negative of ``"tmi_u"``.
    intensity, inclination, declination, magnetization
        As for :class:`TotalField`.
    """

    name: str
    intensity: float
    inclination: float
    declination: float
    magnetization: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.name not in MAGNETIC_COMPONENTS:
            raise ValueError(f"name must be one of {MAGNETIC_COMPONENTS}, not {self.name!r}.")
        _check_main_field(self)


OneField = str | TotalField | MagneticComponent
Field = OneField | tuple[OneField, ...]


@dataclass(frozen=True)
class Component:
    """One measured quantity: how a prism causes it, and how to label it."""

    name: str
    units: str
    gradient: tuple[float, ...] = (0.0,) * 3  # east, north, up
    tensor: tuple[float, ...] = (0.0,) * 6  # ee, nn, uu, en, eu, nu
    third: tuple[float, ...] = (0.0,) * 7  # een, enn, eeu, euu, nnu, nuu, enu
    main_field: TotalField | MagneticComponent | None = None

    @property
    def magnetic(self) -> bool:
        """Whether the source is susceptibility rather than density."""
        return self.main_field is not None

    @property
    def direction(self) -> Floats:
        """The unit vector, as (east, north, up), along which the rocks are magnetized."""
        field = self.main_field
        assert field is not None
        return _direction(*field.magnetization or (field.inclination, field.declination))

    @property
    def inducing(self) -> float:
        """The magnetization in A/m that the main field induces in a susceptibility of 1 SI."""
        assert self.main_field is not None
        return induced_by(self.main_field.intensity)

    def along_axes(self, unit: float | None = None) -> list["Component"]:
        """
        Return this quantity for rocks that are magnetized to the east, the north and upward.

        Their model is the susceptibility that would induce as much, or is in ``unit`` A/m.
        """
        if self.main_field is None:
            raise ValueError(
                f"A vector magnetization needs magnetic data, but field is {self.name!r}. "
                + advice(
                    "Give {main_field:field=nitido.TotalField(...)}; for gravity, use "
                    "another {method:kind of inversion}{python:, such as a FocusingInversion}."
                )
            )
        scale = 1 if unit is None else unit / self.inducing
        field = replace(self.main_field, intensity=scale * self.main_field.intensity)
        return [_magnetic(replace(field, magnetization=axis)) for axis in _AXES_AS_ANGLES]


def induced_by(intensity: float) -> float:
    """Return the magnetization in A/m that a field in nT induces in a susceptibility of 1 SI."""
    return 1e-9 * intensity / VACUUM_PERMEABILITY


def _direction(inclination: float, declination: float) -> Floats:
    # Harmonica has this too, but importing it takes longer than most fits.
    dip, azimuth = math.radians(inclination), math.radians(declination)
    level = math.cos(dip)
    vector = np.array([level * math.sin(azimuth), level * math.cos(azimuth), -math.sin(dip)])
    # Exact zeros keep a vertical field clear of the singularities that it does not have.
    return np.where(np.abs(vector) < 1e-15, 0.0, vector)


def angles_of(vectors: Any) -> tuple[Any, Any]:
    """Return the inclination and declination, in degrees, of east, north and up components."""
    east, north, up = vectors
    return np.degrees(np.arctan2(-up, np.hypot(east, north))), np.degrees(np.arctan2(east, north))


def _tensor_weights(first: Floats, second: Floats, scale: float) -> tuple[float, ...]:
    outer = scale * np.outer(first, second)
    return (*np.diag(outer).tolist(), *(outer + outer.T)[(0, 0, 1), (1, 2, 2)].tolist())


def _third_weights(first: Floats, second: Floats, third: Floats) -> tuple[float, ...]:
    weights: dict[str, float] = collections.defaultdict(float)
    for i, j, k in itertools.product(range(3), repeat=3):
        weights["".join("enu"[axis] for axis in sorted((i, j, k)))] += (
            first[i] * second[j] * third[k]
        )
    # By Laplace's equation, eee is -(enn + euu), and likewise along the other axes.
    pure = {"een": "nnn", "enn": "eee", "eeu": "uuu", "euu": "eee", "nnu": "uuu", "nuu": "nnn"}
    return (*(weights[name] - weights[other] for name, other in pure.items()), weights["enu"])


def _magnetic(field: TotalField | MagneticComponent) -> Component:
    main = _direction(field.inclination, field.declination)
    magnetization = _direction(*field.magnetization) if field.magnetization else main
    name, scale = getattr(field, "name", "total_field_anomaly"), field.intensity / (4 * math.pi)
    if name in _GRADIENT_AXES:
        third = _third_weights(scale * main, magnetization, np.eye(3)[_GRADIENT_AXES[name]])
        return Component(name, "nT/m", third=third, main_field=field)
    measured = np.eye(3)[_MAGNETIC_AXES[name]] if name in _MAGNETIC_AXES else main
    tensor = _tensor_weights(measured, magnetization, scale)
    return Component(name, "nT", tensor=tensor, main_field=field)


@functools.cache
def _gravity(name: str) -> Component:
    if name == "g_uv":
        # Falcon's curvature, (g_nn - g_ee) / 2.
        half = 1e9 * GRAVITATIONAL_CONSTANT / 2
        return Component(name, "Eötvös", tensor=(-half, half, 0.0, 0.0, 0.0, 0.0))
    # In Harmonica's names, z points down.
    axes = [np.diag([1.0, 1.0, -1.0])["enz".index(letter)] for letter in name.removeprefix("g_")]
    if len(axes) == 1:
        return Component(name, "mGal", gradient=tuple(1e5 * GRAVITATIONAL_CONSTANT * axes[0]))
    return Component(
        name, "Eötvös", tensor=_tensor_weights(axes[0], axes[1], 1e9 * GRAVITATIONAL_CONSTANT)
    )


GRAVITY_FIELDS = ("g_z", "g_e", "g_n", "g_ee", "g_nn", "g_zz", "g_en", "g_ez", "g_nz", "g_uv")


def _resolve_one(field: object) -> Component:
    if isinstance(field, TotalField | MagneticComponent):
        return _magnetic(field)
    if isinstance(field, str) and field in GRAVITY_FIELDS:
        return _gravity(field)
    close = difflib.get_close_matches(str(field).lower(), GRAVITY_FIELDS, n=1)
    raise ValueError(
        f"Unknown field {field!r}. "
        + (f"Did you mean {close[0]!r}? " if close else "")
        + f"Use one of {', '.join(map(repr, GRAVITY_FIELDS))} for gravity, and "
        "nitido.TotalField or nitido.MagneticComponent for magnetics."
    )


def resolve_field(field: object) -> tuple[Component, ...]:
    """Check a ``field`` argument, which may list several."""
    fields = field if isinstance(field, tuple | list) and field else (field,)
    components = tuple(map(_resolve_one, fields))
    if len({component.magnetic for component in components}) > 1:
        raise ValueError(
            "field mixes gravity and magnetics, whose models differ. Invert each alone."
        )
    return components
