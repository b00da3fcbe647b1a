"""Tell whoever listens what a fit has settled on, before the work begins."""

import logging

from .._mesh import PrismMesh
from .._survey.grain import Grain
from .._survey.survey import Survey
from .phrases import mesh_in_words, span_of

LOGGER = logging.getLogger("nitido")


def log_mesh(mesh: PrismMesh) -> None:
    """Log the mesh, with its ``topic`` for the command line."""
    LOGGER.info("%s", mesh_in_words(mesh), extra={"topic": "mesh"})


def log_grain(grain: Grain | None) -> None:
    """Do the same for the geology's grain, if it has one."""
    if grain is not None:
        text = "strike %.0f°, along which cells are correlated %.1f times as far"
        LOGGER.info(text, grain.strike, grain.ratio, extra={"topic": "grain"})


def log_noise(survey: Survey) -> None:
    """Do the same for the errors."""
    if not LOGGER.isEnabledFor(logging.INFO):
        return
    for index, component in enumerate(survey.components):
        errors = survey.errors[survey.component_index == index]
        span = span_of(errors, "{:.3g}".format)
        LOGGER.info("%s %s", span, component.units, extra={"topic": "noise"})


def log_stall(survey: Survey) -> None:
    """Say why the noise has risen above that of the trial."""
    levels = ", ".join(f"{noise:.3g}" for noise in survey.noises)
    message = "the data that were withheld keep the fit from that noise, so it is raised to %s"
    LOGGER.info(message, levels, extra={"topic": "stalled"})


def log_offsets(survey: Survey, noises: tuple[float, ...]) -> None:
    """Say why the noise that a fit reports is more than the one that it began with."""
    for component, before, after in zip(survey.components, survey.noises, noises, strict=True):
        if f"{before:.3g}" != f"{after:.3g}":
            message = "with an offset for each line, the noise of %.3g becomes %.3g %s"
            LOGGER.info(message, before, after, component.units, extra={"topic": "offsets"})
