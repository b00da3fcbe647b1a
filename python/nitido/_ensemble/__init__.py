"""Many models that fit one survey, and what they agree on."""

import contextlib
import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from .._advice import advice
from .._checks import as_floats, check_count, check_number, seed_from, warn
from .._fitting.estimator import Estimator
from .._fitting.inversion import Inversion
from .._fitting.steps import Steps
from .._joint import JointInversion
from .._joint.steps import JointSteps
from .._machine.blas import serial_blas
from .._machine.cluster import check_client
from .._machine.resources import require_memory
from .._mesh import DIMS
from .._nesting import fits_within
from .._recording import keeps_warnings
from .._solving.problem import Problem
from .averaging import Gathering
from .draws import Stated
from .members import Job, Task
from .side_by_side import on_threads, on_workers
from .store import summarize


@dataclass(eq=False, repr=False)
class Ensemble(Estimator):
    """
    Find different models that all fit the data, and say what they agree on.

    After one ordinary fit, each member solves the same problem under assumptions of its own: how
    deep and how strong the bodies are, their strike and dip, and where they are more likely. What
    the inversion states is kept: its bounds, drill holes, ``correlation``, ``depth_exponent``, and
    any ``norm`` other than 1.

    The members are compact bodies in a uniform host, which the data call for. So the probabilities
    say nothing of a body that leaves no trace in the data. Over many synthetic geologies, the
    probability of a body is within about 0.1 of how often one is there, though on one survey it may
    be off by 0.5. Intervals are too narrow: those of 90 % hold the truth in about 70 % of the
    notable cells for gravity and 80 % for magnetics, and in only half for small, strong bodies.

    Parameters
    ----------
    inversion
        A :class:`FocusingInversion`, :class:`TotalVariationInversion`,
        :class:`MagneticVectorInversion` or :class:`JointInversion`, with ``solver=None``. It is
        copied, not changed. Its ``n_threads`` are shared among the members.
    size : int
        The number of members. Fewer than about 30 give intervals that are too narrow.
    random_state : int, numpy.random.Generator or None
        Seeds the members. They do not depend on the number of threads or workers.
    progressbar : bool
        Whether to show progress, as it does if the inversion asks for it.

    Attributes
    ----------
    model_, std_ : xarray.DataArray
        The members' mean, and their standard deviation about it, in kg/m³ or SI; for vectors, of
        the amplitude. Around a joint inversion these and ``members_`` are tuples, with an item for
        each survey.
    members_ : xarray.DataArray
        With dims ``("member", "upward", "northing", "easting")``, in single precision. Beyond 32 MB
        they are in a temporary file, from which only the part that is selected is read.
    inversion_
        A fitted copy of the inversion that holds the mean: its ``model_``, the ``data_`` and
        ``misfit_`` of that, and any mean ``magnetization_`` or ``fractions_``. Its ``noise_`` and
        ``history_`` are those of the first fit.
    draws_ : pandas.DataFrame
        A row for each member: its ``misfit``, the ``depth_exponent`` and the bound on the
        ``contrast`` that it drew, its ``products`` with the sensitivity, the ``base_level`` of the
        regional field that it fitted, and how often it was ``replaced``. Of several surveys: the
        largest misfit, and the first one's level and contrast, which is infinite with rocks.
    replaced_ : int
        How many members did not fit the data, and were replaced by less perturbed ones.
    converged_ : bool
        Whether the first fit and every member fit the data. If the first stops above the noise,
        members are held to a tenth above its misfit.
    mesh_ : PrismMesh
        The mesh that was used.
    region_ : tuple of float
        West, east, south and north of the stations, in metres.
    warnings_ : tuple of str
        The warnings that the fit gave.

    Examples
    --------
    >>> import verde as vd
    >>> import nitido as nt
    >>> stations = vd.grid_coordinates((0, 1000, 0, 1000), spacing=50, extra_coords=20)
    >>> block = nt.PrismMesh((400, 600, 400, 600), 200, [-250, -50])
    >>> g_z = nt.Sensitivity(block, stations) @ [300]
    >>> inversion = nt.FocusingInversion(noise=0.003, topography=0)
    >>> ensemble = Ensemble(inversion, size=8).fit(stations, g_z)
    >>> dense = ensemble.probability(above=100).sel(upward=-165, northing=500, method="nearest")
    >>> dense.sel(easting=[200, 500]).values > 0.5
    array([False,  True])
    """

    inversion: Any
    size: int = 32
    random_state: Any = 0
    _: KW_ONLY
    progressbar: bool = False

    @keeps_warnings
    @serial_blas()
    def fit(self, coordinates: Any, data: Any, weights: Any = None, *, client: Any = None) -> Self:
        """
        Find the members.

        Parameters
        ----------
        coordinates, data, weights
            As the inversion's own ``fit`` takes them.
        client : dask.distributed.Client, optional
            Runs whole members on a cluster's workers, one to a thread. The first fit, and the
            store of members, stay in this process.

        Returns
        -------
        self
        """
        size, seed = check_count(self.size, "size", 2), seed_from(self.random_state)
        require_memory(_BYTES_A_MEMBER * size, f"An ensemble of {size:,}", "Use fewer members.")
        parts = _steps_of(self.inversion).inversions
        if client is not None:
            check_client(client)
        first = clone(self.inversion)
        # Members are sent an estimator that holds no results.
        unfitted = _steps_of(copy.copy(first))
        solve, rocks = unfitted.solve, unfitted.rocks
        stated = Stated(
            exponent=any(part.depth_exponent is not None for part in parts),
            correlation=any(part.correlation is not None for part in parts),
            contrast=rocks is not None,
        )
        tasks, sensitivities = _fit_first(first, coordinates, data, weights)
        job = Job(solve, first.mesh_, tasks, sensitivities, stated, seed, size)
        gathering = Gathering(job, rocks)
        n_threads = next((part.n_threads for part in parts if part.n_threads is not None), None)
        members = on_threads(job, n_threads) if client is None else on_workers(job, client)
        visible = self.progressbar or any(part.progressbar for part in parts)
        with contextlib.closing(members):
            # A disabled tqdm still starts a thread.
            for member in tqdm(members, "Members", size) if visible else members:
                gathering.add(member)
        spreads, draws = gathering.conclude(first, fits_within(first))

        # Nothing is assigned until here, so a failed or interrupted fit keeps the last one.
        self.inversion_, self._stores, self.draws_ = first, gathering.stores, draws
        self.std_ = self._for_each_survey(spreads)
        self.converged_ = first.converged_ and not gathering.unfitted
        self.region_ = first.region_
        if gathering.unfitted:
            warn(
                f"{gathering.unfitted} of the {size} members do not fit the data or the drill "
                f"holes, even when replaced; the largest misfit is {draws['misfit'].max():.4g}. "
                + advice("Raise {noise}{python: or max_iter}, or widen {bounds:the bounds}."),
                ConvergenceWarning,
            )
        return self

    @keeps_warnings
    def fit_grid(
        self, grid: Any, upward: Any = None, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Fit a labelled grid.

        Parameters
        ----------
        grid, upward, weights
            As the inversion's own ``fit_grid`` takes them.
        client : dask.distributed.Client, optional
            As for :meth:`fit`.

        Returns
        -------
        self
        """
        return self.fit(
            *_steps_of(self.inversion).points_of_grid(grid, upward, weights), client=client
        )

    def predict(self, coordinates: Any) -> Any:
        """
        Compute the mean of the members' fields.

        Parameters
        ----------
        coordinates
            As the inversion's own ``predict`` takes them.

        Returns
        -------
        array, or several
            As that returns them.
        """
        self._check_fitted()
        return self.inversion_.predict(coordinates)

    def quantile(self, q: ArrayLike) -> Any:
        """
        Find the value in each cell that a share of the members lie below.

        Parameters
        ----------
        q : float or list of float
            From 0 to 1. Members are interpolated between, as by ``numpy.quantile``.

        Returns
        -------
        xarray.DataArray
            Like ``model_``, and so a tuple around a joint inversion. A list gives a first dimension
            ``quantile``.
        """
        self._check_fitted()
        shares = as_floats(q, "q")
        if shares.ndim > 1 or shares.size == 0 or not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError(f"q must be a number from 0 to 1, or a list of them, not {q!r}.")
        leading = {"quantile": shares} if shares.ndim else {}
        return self._for_each_survey(
            [
                _like(fit.model_, summarize(lambda slab: _quantiles(slab, shares), store), leading)
                for fit, store in zip(fits_within(self), self._stores, strict=False)
            ]
        )

    def probability(
        self, *, above: Any = None, below: Any = None, rock: str | None = None
    ) -> xr.DataArray:
        """
        Find the share of the members that meet all the given conditions, in each cell.

        Parameters
        ----------
        above, below : float, optional
            In the units of ``model_``. Around a joint inversion of several surveys, a tuple with a
            number or None for each: ``below=(-300, None)``, say.
        rock : str, optional
            The name of one of a joint inversion's rocks, or ``"host"``, that is to be the most
            abundant.

        Returns
        -------
        xarray.DataArray
            From 0 to 1, and NaN in the air.
        """
        self._check_fitted()
        fits = fits_within(self)
        lows, highs = _limits(above, "above", len(fits)), _limits(below, "below", len(fits))
        conditions: list[tuple[Any, ...]] = []
        for store, low, high in zip(self._stores, lows, highs, strict=False):
            if low is not None and high is not None and low >= high:
                raise ValueError(
                    f"No value is both above {low:g} and below {high:g}. For either, add the "
                    "two probabilities."
                )
            tests = (np.greater, low), (np.less, high)
            conditions += [(store, test, limit) for test, limit in tests if limit is not None]
        if rock is not None:
            conditions.append((self._stores[-1], np.equal, self._number_of(rock)))
        if not conditions:
            raise ValueError("Say what is to be probable: give above, below or rock.")
        stores, comparisons, limits = zip(*conditions, strict=True)

        def share(*slabs: Any) -> Any:
            met = [test(*pair) for test, *pair in zip(comparisons, slabs, limits, strict=True)]
            return np.all(met, axis=0).mean(axis=0)

        result = _like(fits[0].model_, summarize(share, *stores), {}).rename("probability")
        return result.assign_attrs(long_name="probability", units="1")

    @property
    def model_(self) -> Any:
        """The members' mean."""
        self._check_fitted()
        return self._for_each_survey([fit.model_ for fit in fits_within(self)])

    @property
    def members_(self) -> Any:
        """The members themselves."""
        self._check_fitted()
        numbers = {"member": np.arange(len(self.draws_))}
        pairs = zip(fits_within(self), self._stores, strict=False)
        return self._for_each_survey(
            [_like(fit.model_, store.values(), numbers) for fit, store in pairs]
        )

    @property
    def mesh_(self) -> Any:
        """The mesh that was used."""
        self._check_fitted()
        return self.inversion_.mesh_

    @property
    def replaced_(self) -> int:
        """How many members were replaced."""
        self._check_fitted()
        return int(self.draws_["replaced"].sum())

    @property
    def data_names_defaults(self) -> Any:
        """The names that ``grid`` and ``profile`` give to the fields."""
        return fits_within(getattr(self, "inversion_", self.inversion))[0].data_names_defaults

    def __str__(self) -> str:
        if not hasattr(self, "region_"):
            return repr(self)
        misfits = self.draws_["misfit"]
        return (
            f"Ensemble of {len(misfits)} members with misfits of {misfits.min():.3f} to "
            f"{misfits.max():.3f}; {self.replaced_} replaced. Their mean:\n{self.inversion_}"
        )

    def _for_each_survey(self, items: list[Any]) -> Any:
        return tuple(items) if _is_joint(self.inversion_) else items[0]

    def _number_of(self, rock: str) -> int:
        fractions = getattr(self.inversion_, "fractions_", None)
        if fractions is None:
            raise ValueError("rock needs a JointInversion with rocks. Use above or below.")
        names = fractions["rock"].to_numpy().tolist()
        numbers = {"host": 0} | {name: number for number, name in enumerate(names, 1)}
        if str(rock) not in numbers:
            raise ValueError(f"rock must be one of {list(numbers)}, not {rock!r}.")
        return numbers[str(rock)]


# Its draw and its misfits, which stay in memory wherever its model goes.
_BYTES_A_MEMBER = 1000


def _is_joint(inversion: Any) -> bool:
    return isinstance(inversion, JointInversion)


def _steps_of(inversion: Any) -> Steps | JointSteps:
    """Check the inversion, and return the steps of its fit."""
    if _is_joint(inversion):
        return JointSteps(inversion)
    if not (isinstance(inversion, Inversion) and Steps(inversion).uses_default_solver):
        raise ValueError(
            "An Ensemble needs a FocusingInversion, TotalVariationInversion, "
            f"MagneticVectorInversion or JointInversion with solver=None, not {inversion!r}."
        )
    return Steps(inversion)


def _fit_first(first: Any, *survey: Any) -> tuple[list[Task], list[Any]]:
    """Fit the inversion as it is, and return the members' tasks and sensitivities."""
    tasks: list[Task] = []
    sensitivities: list[Any] = []

    def watch(problems: list[Problem], logs: list[Any]) -> None:
        tasks[:] = map(Task.of, problems, logs)
        sensitivities[:] = [problem.sensitivity for problem in problems]

    _steps_of(first).fit(*survey, watch=watch)
    # Only its labels are still needed.
    for fit in fits_within(first):
        fit.model_.data = np.broadcast_to(np.nan, fit.model_.shape)
    return tasks, sensitivities


def _like(model: xr.DataArray, values: Any, leading: dict[str, Any]) -> xr.DataArray:
    variable = xr.Variable((*leading, *DIMS), values, dict(model.attrs))
    return xr.DataArray(variable, {**leading, **model.coords}, name=model.name)


def _quantiles(slab: Any, shares: Any) -> Any:
    """Do as ``numpy.quantile`` does, which takes several times as long over so few members."""
    ordered, places = np.sort(slab, axis=0), shares * (len(slab) - 1)
    lower, upper = (ordered[side(places).astype(int)].astype(float) for side in (np.floor, np.ceil))
    return lower + (places % 1)[..., None] * (upper - lower)


def _limits(given: Any, name: str, count: int) -> list[Any]:
    """Return a threshold or None for each survey."""
    if given is None:
        return [None] * count
    items = list(given) if isinstance(given, tuple | list) else [given]
    if len(items) != count:
        raise ValueError(
            f"{name} must have a number or None for each of the {count} survey(s), not {given!r}."
        )
    return [None if item is None else check_number(item, name) for item in items]
