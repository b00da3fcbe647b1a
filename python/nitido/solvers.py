"""
The papers' own algorithms, to pass as an inversion's ``solver``.

They reproduce published results, and are far slower than the default, ``solver=None``. A size that
is left as None follows the paper's advice.
"""

from dataclasses import dataclass

from ._checks import check_count, check_number

__all__ = ["GKB", "RGSVD", "RSVD", "SVD", "SubspaceLSQR"]


def _check_options(solver: object, **least: int) -> None:
    for name, low in least.items():
        if getattr(solver, name) is not None:
            check_count(getattr(solver, name), name, low)
    if (alpha := getattr(solver, "initial_alpha", None)) is not None:
        check_number(alpha, "initial_alpha", positive=True)


@dataclass(frozen=True)
class SVD:
    """
    The full SVD for focusing, or the full generalized SVD for total variation.

    For small problems. From Vatankhah, Renaut and Ardestani, "3-D projected L1 inversion of gravity
    data using truncated unbiased predictive risk estimator for regularization parameter
    estimation", algorithm 1.

    Parameters
    ----------
    initial_alpha : float, optional
        The first regularization parameter, for a model in g/cm³ or SI and depths in metres.
    """

    initial_alpha: float | None = None

    def __post_init__(self) -> None:
        _check_options(self)


@dataclass(frozen=True)
class GKB:
    """
    Golub-Kahan bidiagonalization with truncated UPRE, for focusing.

    From Renaut, Hogue and Vatankhah, "A fast methodology for large-scale focusing inversion of
    gravity and magnetic data using the structured model matrix and the 2D fast Fourier transform".

    Parameters
    ----------
    rank : int, optional
        How many singular values choose the regularization parameter. By default an eighth of the
        number of data, or a twentieth from 50,000 data up.
    oversampling : int, optional
        How many further steps are taken; by default 5 % of the rank.
    initial_alpha : float, optional
        As for :class:`SVD`.
    """

    rank: int | None = None
    oversampling: int | None = None
    initial_alpha: float | None = None

    def __post_init__(self) -> None:
        _check_options(self, rank=1, oversampling=0)


@dataclass(frozen=True)
class RSVD:
    """
    The randomized SVD, for focusing; from the same paper as :class:`GKB`.

    Parameters
    ----------
    rank : int, optional
        How many singular values are kept. By default an eighth of the number of data for gravity
        and a quarter for magnetics; without a power iteration, a sixth and a half.
    oversampling : int
        How many further random vectors are drawn.
    power_iterations : int
        Each sharpens the approximation, for two more products a vector.
    initial_alpha : float, optional
        As for :class:`SVD`.
    """

    rank: int | None = None
    oversampling: int = 10
    power_iterations: int = 1
    initial_alpha: float | None = None

    def __post_init__(self) -> None:
        _check_options(self, rank=1)
        check_count(self.oversampling, "oversampling", 0)
        check_count(self.power_iterations, "power_iterations", 0)


@dataclass(frozen=True)
class RGSVD:
    """
    The randomized generalized SVD, for total variation.

    From Vatankhah, Renaut and Ardestani, "Total variation regularization of the 3-D gravity inverse
    problem using a randomized generalized singular value decomposition". It holds two matrices of
    ``rank`` values for each cell.

    Parameters
    ----------
    rank : int, optional
        The size of the subspace. By default a third of the number of data, the least with which
        the paper's examples converge.
    alternating : bool
        Whether each iteration penalizes the gradient along one axis, in turn, or along all three.
    """

    rank: int | None = None
    alternating: bool = True

    def __post_init__(self) -> None:
        _check_options(self, rank=1)


@dataclass(frozen=True)
class SubspaceLSQR:
    """
    LSQR with a subspace that is solved directly, for smooth inversion.

    From Andersen, Fedi, Hansen, Paoletti and Rapolla, "Computational properties of algorithms for
    multi-level inversion of 3-D potential fields". While cells are held on a bound, the subspace is
    not used.

    Parameters
    ----------
    basis : {"svd", "dct", None}
        The leading right singular vectors for the lowest level of data, the smoothest cosines, or
        no subspace: plain LSQR.
    size : int, optional
        The number of basis vectors. By default the number of data in the lowest level, up to 200.
    """

    basis: str | None = "svd"
    size: int | None = None

    def __post_init__(self) -> None:
        _check_options(self, size=1)
        if self.basis not in ("svd", "dct", None):
            raise ValueError(f"basis must be 'svd', 'dct' or None, not {self.basis!r}.")
