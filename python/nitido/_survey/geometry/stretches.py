"""Polynomials along short runs of a line's stations."""

import numpy as np

from ..._checks import Floats
from .lattice import Indices

# The polynomials that are kept, which is also the number of data that a stretch becomes.
NODES = 4


class Stretches:
    """Runs of stations, each with the polynomials that are orthonormal under its data's weights."""

    def __init__(self, starts: Indices, along: Floats, weights: Floats) -> None:
        self.starts, self.counts = starts, np.diff(starts, append=along.size)
        self.weights = weights
        position = along - self.repeat(along[starts])
        position /= self.repeat(np.maximum(position[starts + self.counts - 1], 1e-9))
        # Stieltjes's recurrence, whose coefficients form the Jacobi matrix.
        self.polynomials = [self.repeat(self.sum(weights) ** -0.5)]
        self._jacobi = np.zeros((starts.size, NODES + 2, NODES + 2))
        for degree in range(NODES + 1):
            following = position * self.polynomials[degree]
            for lower in range(max(degree - 1, 0), degree + 1):
                part = self._jacobi[:, degree, lower] = self.component(following, lower)
                following -= self.repeat(part) * self.polynomials[lower]
            size = self._jacobi[:, degree + 1, degree] = np.sqrt(self.sum(weights * following**2))
            self.polynomials.append(following / self.repeat(np.maximum(size, 1e-3)))
        # Too few distinct positions hold too few polynomials.
        self.usable = np.diagonal(self._jacobi, -1, 1, 2).min(axis=1) > 1e-3

    def sum(self, values: Floats) -> Floats:
        """Add up each stretch."""
        return np.add.reduceat(values, self.starts)

    def repeat(self, values: Floats) -> Floats:
        """Give each station the value of its stretch."""
        return np.repeat(values, self.counts, axis=0)

    def component(self, values: Floats, degree: int) -> Floats:
        """Return how much of one polynomial each stretch holds."""
        return self.sum(self.weights * self.polynomials[degree] * values)

    def scatter(self, values: Floats) -> Floats:
        """Return the weighted sum of squares that the kept polynomials leave."""
        for degree in range(NODES):
            values = values - self.repeat(self.component(values, degree)) * self.polynomials[degree]
        return self.sum(self.weights * values**2)

    def lagrange(self) -> Floats:
        """Return each station's weights for interpolating from its stretch's Gauss nodes."""
        vectors = np.linalg.eigh(self._jacobi[:, :NODES, :NODES])[1]
        vectors *= vectors[:, :1] * np.sqrt(self.sum(self.weights))[:, None, None]
        weights = np.zeros((self.weights.size, NODES))
        for degree in range(NODES):
            weights += self.polynomials[degree][:, None] * self.repeat(vectors[:, degree])
        return weights
