"""The warnings with which a fit ends, if it did not converge or its model is unlike rocks."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._advice import advice, joined
from .._checks import warn
from .._fields import resolve_field
from .._mesh.cells import Cells
from .._mesh.logs import warn_if_unmet
from .._mesh.measures import Measures, measure_model
from .._mesh.plausibility import (
    REMANENCE,
    warn_if_filled,
    warn_if_piled_up,
    warn_if_remanent,
    warn_if_too_magnetic,
    warn_if_unphysical,
)
from .fitted import FittedModel


class ReviewedModel(FittedModel):
    """A fitted model that can say what is wrong with it, and what may help."""

    drillholes: Any
    solver: Any

    def _reaches_the_sides(self) -> bool:
        """Say whether a model is strong at the sides of its mesh even if the sources are within."""
        return False

    def _warn_about_results(self, cells: Cells, *, ran_out: bool, confined: bool) -> None:
        if not self.converged_:
            self._warn_of_stall(cells, ran_out=ran_out)
        model = measure_model(self.model_.data, cells.reference, cells.mesh.shape[0])
        self._warn_about_model(model, cells, confined=confined)

    def _warn_of_stall(self, cells: Cells, *, ran_out: bool) -> None:
        cause = "It ran out of iterations." if ran_out else self._cause_of_stall(cells)
        remedies = ["raise max_iter"] * ran_out + self._remedies(cells)
        is_induced = resolve_field(self.field_)[0].magnetic and cells.values == 1
        warn(
            f"The fit stopped after {len(self.history_)} iterations at a misfit of "
            f"{self.misfit_:.4g}, where 1 is the noise level; the model is the best one found. "
            f"{cause} To converge, "
            + joined(", or ", remedies)
            + "."
            + (" Or " + REMANENCE if is_induced and cells.bounded else ""),
            ConvergenceWarning,
        )

    def _warn_about_model(self, model: Measures, cells: Cells, *, confined: bool) -> None:
        magnetic = resolve_field(self.field_)[0].magnetic
        is_induced = magnetic and cells.values == 1
        if not self._reaches_the_sides():
            warn_if_piled_up(
                model,
                cells.mesh.upward,
                correlated=bool(self.correlation_),
                has_outside=self._outside is not None,
            )
        warn_if_unmet(self.drillholes_)
        if not model.squares.any():
            self._warn_if_all_regional()
        if cells.values > 1:
            warn_if_too_magnetic(model)
        elif not confined:
            warn_if_unphysical(model, cells.reference, magnetic=magnetic)
            is_free = not (np.isfinite(cells.lower).any() or cells.reference.any())
            if is_induced and is_free and self.converged_:
                warn_if_remanent(model, cells.mesh.upward)
            is_positive = not (cells.lower.any() or cells.reference.any())
            if is_induced and is_positive and self.converged_ and not self._reaches_the_sides():
                self._warn_if_filled(float(model.largest.max()))

    def _warn_if_all_regional(self) -> None:
        regional = self.data_["regional"]
        varying = regional - regional.groupby(self.data_["component"]).transform("mean")
        if self.converged_ and np.mean((varying / self.data_["uncertainty"]) ** 2) > 1:
            warn(
                "The regional field alone fits the data, so the model is empty: the sources "
                "probably lie beyond the mesh, or the stations are too few to tell. "
                + advice("Enlarge {mesh!a:the mesh}, or give {base_level}.", base_level="constant")
            )

    def _warn_if_filled(self, peak: float) -> None:
        first = self.data_[self.data_["component"] == 0]
        if first["regional"].any():
            field = first["predicted"] - first["regional"]
            warn_if_filled(self.model_.data, peak, field.to_numpy(), first["observed"].to_numpy())

    def _cause_of_stall(self, cells: Cells) -> str:
        if cells.bounded:
            return "The bounds probably exclude every model that fits."
        if self.drillholes is not None:
            return "The drill holes probably disagree with the survey."
        return "The errors are probably smaller than the detail that these cells can draw."

    def _remedies(self, cells: Cells) -> list[str]:
        """List what may help, with the remedy for the likeliest cause first."""
        # A little more than the misfit reached, since the fit only crept to that.
        factor = f"errors {1.15 * self.misfit_**0.5:.2g} times as large would fit"
        is_stated = self.withheld_error_ is None
        remedies: dict[str, bool] = {
            advice("widen {bounds:the bounds}"): cells.bounded,
            "check that the drillholes agree with the survey": self.drillholes is not None,
            "raise the solver's rank": hasattr(self.solver, "rank"),
            advice("give {noise}", noise="auto"): is_stated
            and self.solver is None
            and not cells.bounded,
            advice("raise {noise}") + f" ({factor})": True,
            advice("give {base_level}", base_level="auto"): self._outside is None
            and self.solver is None,
        }
        return [remedy for remedy, applies in remedies.items() if applies]
