"""The terms of polynomials in several variables."""

import numpy as np

from ..._checks import Floats
from ..geometry.lattice import Indices


def monomials(points: Floats, powers: Indices) -> Floats:
    """Return ``prod(points[..., None, :] ** powers, axis=-1)``, in a tenth of its time."""
    terms = np.ones((len(powers), *points.shape[:-1]))
    for values, exponents in zip(np.moveaxis(points, -1, 0).copy(), powers.T, strict=True):
        for term, exponent in zip(terms, exponents, strict=True):
            for _ in range(exponent):
                term *= values
    return np.moveaxis(terms, 0, -1)
