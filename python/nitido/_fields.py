"""The fields that can be modelled, as weights for the core's prism kernel."""

import difflib
import math
from dataclasses import dataclass

import numpy as np

from . import _core
from ._checks import Floats, check_number

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m³ / (kg s²), CODATA 2018


@dataclass(frozen=True)
class TotalField:
    """
    The total-field magnetic anomaly, in nT, of rocks magnetized by the main field.

    The model is susceptibility in SI. Self-demagnetization is neglected, which is
    accurate below about 0.1 SI.

    Parameters
    ----------
    intensity : float
        Strength of the main field in nT.
    inclination : float
        Of the main field, in degrees, positive down.
    declination : float
        Of the main field, in degrees clockwise from the northing axis.

    Examples
    --------
    >>> TotalField(intensity=52000, inclination=-53, declination=6.5).inclination
    -53
    """

    intensity: float
    inclination: float
    declination: float

    def __post_init__(self) -> None:
        check_number(self.intensity, "intensity (nT)", positive=True)
        check_number(self.inclination, "inclination (degrees)", -90, 90)
        check_number(self.declination, "declination (degrees)", -360, 360)


Field = str | TotalField


@dataclass(frozen=True)
class Component:
    """One measured quantity: how a prism causes it, and how to label it."""

    name: str
    units: str
    gradient: tuple[float, ...] = (0.0,) * 3  # east, north, up
    tensor: tuple[float, ...] = (0.0,) * 6  # ee, nn, uu, en, eu, nu
    main_field: float | None = None  # nT

    @property
    def magnetic(self) -> bool:
        """Whether the source is susceptibility rather than density."""
        return self.main_field is not None

    def kernel(self) -> _core.Kernel:
        """Return the core's form of this component."""
        return _core.Kernel(self.gradient, self.tensor)


_GRAVITY = {"g_z": Component("g_z", "mGal", gradient=(0.0, 0.0, -1e5 * GRAVITATIONAL_CONSTANT))}


def _direction(inclination: float, declination: float) -> Floats:
    # Harmonica has this too, but importing it takes longer than most fits.
    dip, azimuth = math.radians(inclination), math.radians(declination)
    level = math.cos(dip)
    vector = np.array([level * math.sin(azimuth), level * math.cos(azimuth), -math.sin(dip)])
    # Exact zeros keep a vertical field clear of the singularities that it does not have.
    return np.where(np.abs(vector) < 1e-15, 0.0, vector)


def _tensor_weights(first: Floats, second: Floats, scale: float) -> tuple[float, ...]:
    outer = scale * np.outer(first, second)
    return (*np.diag(outer).tolist(), *(outer + outer.T)[np.triu_indices(3, 1)].tolist())


def resolve_field(field: object) -> Component:
    """Check a ``field`` argument."""
    if isinstance(field, TotalField):
        main = _direction(field.inclination, field.declination)
        tensor = _tensor_weights(main, main, field.intensity / (4 * math.pi))
        return Component("total_field_anomaly", "nT", tensor=tensor, main_field=field.intensity)
    if isinstance(field, str) and field in _GRAVITY:
        return _GRAVITY[field]
    close = difflib.get_close_matches(str(field).lower(), _GRAVITY, n=1)
    raise ValueError(
        f"Unknown field {field!r}. "
        + (f"Did you mean {close[0]!r}? " if close else "")
        + f"Use one of {', '.join(map(repr, _GRAVITY))} for gravity, or "
        "nitido.TotalField(intensity, inclination, declination) for magnetics."
    )
