"""The shapes that the anomaly of a small, shallow body can take."""

import numpy as np

from ..._checks import Floats

# In spacings of the stations, from the station at the peak.
_DEPTHS = np.array([0.5, 0.7, 1.0, 1.5])
_PLACES = np.append(0, 0.45 * np.exp(0.5j * np.pi * np.arange(4)))
_TILTS = np.append(0, np.exp(0.25j * np.pi * np.arange(8)))


def point_anomalies(positions: Floats) -> Floats:
    """
    Return the fields of masses and of dipoles at ``(..., station, 2)`` positions in spacings.

    The result is ``(..., source, station)``, in no particular units.
    """
    offsets = (positions @ (1, 1j))[..., None, None, :] - _PLACES[:, None]
    depths = _DEPTHS[:, None, None]
    squares = np.abs(offsets) ** 2 + depths**2
    mass = 1 / (squares * np.sqrt(squares))
    vertical, horizontal = (3 * depths**2 / squares - 1) * mass, 3 * depths * mass / squares
    dipoles = [vertical + (offsets * tilt).real * horizontal for tilt in _TILTS]
    fields = np.concatenate([mass, *dipoles], axis=-2)
    return fields.reshape(*positions.shape[:-2], -1, positions.shape[-2])
