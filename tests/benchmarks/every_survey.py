"""Every real survey from the command line, with no tuning. Writes into build/every-survey."""

import contextlib
import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import public_surveys
from measuring import data_file, header, row, timed

import nitido as nt
from nitido._cli import main as run

FOLDER = Path(__file__).parents[2] / "build" / "every-survey"
COLUMNS = (
    "Survey",
    "Data",
    "Width (km)",
    "Converged",
    "Deviation",
    "Noise",
    "Withheld error",
    "Model",
    "First body",
    "Seconds",
)


def invert(name):
    """Run the command, keep what it says, and return the fit and the seconds that it took."""
    prefix = FOLDER / name.lower().replace(" ", "-")
    command = public_surveys.command(name, data_file(""), FOLDER)
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status, seconds = timed(run, [*command, "--output", str(prefix), "--overwrite"])
    prefix.with_suffix(".log").write_text(said.getvalue(), encoding="utf-8")
    if status:
        raise RuntimeError(said.getvalue())
    return nt.load(f"{prefix}-model.nc"), seconds


def describe(name, fit, seconds):
    data, model, first = fit.data_, fit.model_, nt.find_bodies(fit).iloc[0]
    place = "outside" if first.outside else "on the floor" if first.on_floor else "under the survey"
    # With weights, the noise is a factor on the file's errors.
    noise = float(data["uncertainty"].median())
    return (
        name,
        f"{len(data):,}",
        float(np.diff(fit.region_)[::2].max() / 1e3),
        fit.converged_,
        float(data["observed"].std()),
        noise,
        fit.withheld_error_ or "stated",
        f"{float(model.min()):.2g} to {float(model.max()):.2g}",
        place,
        seconds,
    )


def draw(name, fit, axes):
    """Show two slices and a section whole, since rims lie in the padding and on the floor."""
    model = fit.model_
    strongest = abs(model).max(["northing", "easting"])
    limit = float(abs(model.sel(upward=strongest.idxmax())).quantile(0.995))
    style = {"vmin": -limit, "vmax": limit, "cmap": "RdBu_r", "add_labels": False}
    ground = model.upward.where(model.notnull().all(["northing", "easting"])).max().item()
    heights = ground - np.array([1 / 25, 1 / 3]) * (ground - model.upward.min().item())
    for ax, height in zip(axes, heights, strict=False):
        layer = model.sel(upward=height, method="nearest")
        layer.plot(ax=ax, add_colorbar=False, **style)
        ax.set(
            title=f"{name}, at {layer.upward.item():,.0f} m", aspect="equal", xticks=[], yticks=[]
        )
    northing = nt.find_bodies(fit).iloc[0].northing
    model.sel(northing=northing, method="nearest").plot(ax=axes[2], **style)
    axes[2].set(title=f"West to east, through the first body ({model.attrs['units']})", xticks=[])


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    figure, axes = plt.subplots(6, 6, figsize=(24, 20), layout="constrained")
    for ax in axes.flat[3 * len(public_surveys.SURVEYS) :]:
        ax.remove()
    table = io.StringIO()
    for name, own in zip(public_surveys.SURVEYS, axes.reshape(-1, 3), strict=False):
        fit, seconds = invert(name)
        draw(name, fit, own)
        with contextlib.redirect_stdout(table):
            if not table.tell():
                header(*COLUMNS)
            row(*describe(name, fit, seconds))
    figure.savefig(FOLDER / "sheet.png", dpi=75)
    (FOLDER / "table.md").write_text(table.getvalue(), encoding="utf-8")
    print(table.getvalue())
