"""The settings of the default focusing loop: its reweighting, and the size of its searches."""

from typing import Any

import numpy as np

from .._fabric import Fabric
from .._solving.problem import Problem, Settings
from .._solving.setup import BLOCK_VALUES_A_CELL
from .._solving.sites import Sites, describe_sites
from .._survey.survey import Survey
from .prior import nearness_of_bounds, usual_length, weight_of_negatives

# Few rocks are more magnetic than this, so focusing does not favour larger values.
_PLAUSIBLE_SUSCEPTIBILITY = 0.1
# Clipping at a bound leaves a faint halo, whose field a free base level hides. Tight bounds keep
# bodies from collapsing, so the usual norm is lowered by this much to shed it.
_SHARPENING = 0.2
_SUBSPACE_SIZE = 16
LARGEST_SUBSPACE = 48
_CELLS_A_SPARSE_DATUM = 200
# Data that vary by more than this times their errors need long searches.
_PRECISE_SIGNAL = 30
# The neighbours' preconditioner halves the products at Lightning Creek. A smaller survey sees so
# few bodies that the earlier searches are preconditioner enough.
_MANY_SAMPLES = 10_000
_LARGE_AREA = 25**2  # over the square of the correlation length


def subspace_size(survey: Survey, cells: int) -> int:
    """Return the most directions that one step may search."""
    # Restarting a search wastes products, and directions cost little where data are few.
    is_sparse = survey.along_lines or cells > _CELLS_A_SPARSE_DATUM * survey.data.size
    is_precise = np.var(survey.data / survey.errors) > _PRECISE_SIGNAL**2
    return LARGEST_SUBSPACE if is_sparse or is_precise else _SUBSPACE_SIZE


def search_values(cells: int, survey: Survey, max_iter: int | None = None) -> float:
    """Count the numbers that the default focusing loop holds in vectors of data length."""
    # Directions are kept as they are found, and the first iterations find few.
    directions = min(2 * subspace_size(survey, cells), (max_iter or np.inf) ** 2)
    return (2 * directions + 5) * survey.data.size


def focusing_values(cells: int, survey: Survey, max_iter: int | None) -> float:
    """Count all the numbers that it holds."""
    return BLOCK_VALUES_A_CELL * cells + search_values(cells, survey, max_iter)


def ceiling_at(contrast: float) -> dict[str, Any]:
    """Return the settings under which cells stop gaining weight at a known contrast."""
    return {"ceiling_over_smooth": np.inf, "plausible": contrast}


def _sites(problem: Problem, settings: dict[str, Any]) -> Sites | None:
    """Describe the data to the preconditioner that compares neighbours, where it saves time."""
    survey, stations = problem.survey, problem.stations
    is_one_field = len(survey.components) == len(settings["groups"]) == 1
    if not (survey.along_lines and stations.size >= _MANY_SAMPLES and is_one_field):
        return None
    # It knows only the usual prior. Low norms and fabrics make the variance too uneven for it.
    if settings["norm"] < 1 or isinstance(problem.correlation, Fabric):
        return None
    usual = usual_length(stations, problem.cells.clearance(survey.stations))
    west, east, south, north = stations.region
    is_large = (east - west) * (north - south) >= _LARGE_AREA * usual**2
    if not (is_large and usual / 1.5 < problem.correlation < 1.5 * usual):
        return None
    return describe_sites(survey, (2 if survey.decays_fast else 2.5) * usual, problem.threads)


def focusing_settings(
    problem: Problem, norm: float, max_iterations: int, **changes: Any
) -> Settings:
    """Return the settings of the default focusing loop, with any that an estimator changes."""
    survey, size = problem.survey, subspace_size(problem.survey, problem.cells.mesh.size)
    # Smaller subspaces stall between the survey and the logs.
    if problem.logs is not None:
        size = LARGEST_SUBSPACE
    # Tight bounds leave no need for bold steps, and low norms are bold enough.
    boldness = (1 - nearness_of_bounds(problem)) * min(norm, 1)
    chosen = dict[str, Any](
        norm=float(norm),
        ceiling_over_smooth=0.6 + 0.4 * boldness if survey.decays_fast else 2 + 2.5 * boldness,
        plausible=_PLAUSIBLE_SUSCEPTIBILITY if survey.magnetic else np.inf,
        negative=weight_of_negatives(problem),
        forgetting_budget=2.5 + 1.5 * boldness,
        # Low norms collapse to spikes if they forget as much as the others.
        forgetting_share=float(np.clip(norm**2, 0.25, 1)),
        bounded=problem.cells.bounded,
        subspace_size=size,
        max_iterations=max_iterations,
        threads=problem.threads,
        groups=problem.groups,
    )
    chosen |= changes
    if problem.favoured_contrast is not None:
        chosen |= ceiling_at(problem.favoured_contrast)
    chosen = problem.vary_settings(chosen)
    sites = _sites(problem, chosen)
    if chosen["norm"] == 1:
        sharper = 1 - _SHARPENING * nearness_of_bounds(problem)
        chosen |= {"norm": sharper, "forgetting_share": chosen["forgetting_share"] * sharper**2}
    return Settings(chosen, sites)
