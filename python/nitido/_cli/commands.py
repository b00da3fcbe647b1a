"""What each command does, in terms of the public interface."""

import contextlib
import time
import warnings
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr
from sklearn.exceptions import ConvergenceWarning

from .. import plot
from .._checks import check_count
from .._display.contents import contents_of
from .._ensemble import Ensemble
from .._extras import require
from .._focusing import FocusingInversion
from .._io.cell_arrays import found_by
from .._io.files import replacing
from .._io.geotiff import write_geotiff
from .._io.grids import grid_format
from .._io.netcdf import georeferenced, write_netcdf
from .._io.saving import save
from .._io.ubc_models import write_ubc
from .._io.vtk import write_vtk
from .._joint import JointInversion
from .._nesting import inversion_of
from .._separation import LowRankSeparation
from .._smooth import SmoothInversion
from .._tiled.inversion import TiledInversion
from .._total_variation import TotalVariationInversion
from .._vector import MagneticVectorInversion
from ..plot._pages import draw_page
from .cuts import check_cuts, settle_cuts
from .demo import TITLE, prospect, report_demo
from .inputs import grid_in_metres, say_columns, table_of
from .knowledge import settle_rocks
from .measurements import FILES_NOISE, SCALED_NOISE, data_unit
from .region import check_region, crop_grid, crop_table
from .report import reading_to_invert, reading_to_separate, report_beside, write_command_report
from .summary import FACTS, say, saying_choices
from .surveys import Described, describe, describe_all, settle_mesh

METHODS = {
    "focusing": FocusingInversion,
    "blocky": TotalVariationInversion,
    "smooth": SmoothInversion,
    "vector": MagneticVectorInversion,
}


def _outputs(options: Namespace, stem: str, *endings: str) -> list[Path]:
    """Name the files to write, and check before any work is done that they can be."""
    require("matplotlib", "plot").use("agg")
    prefix = Path(options.output or stem)
    prefix = prefix / stem if options.output and prefix.is_dir() else prefix
    paths = [prefix.with_name(prefix.name + ending) for ending in endings]
    if not prefix.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {prefix.parent} does not exist. Create it, or change --output."
        )
    for path in [*paths, *report_beside(paths[-1])]:
        if path.exists() and not options.overwrite:
            raise FileExistsError(f"{path} exists. Add --overwrite, or choose another --output.")
    return paths


def _finish(figure: Any, title: str, paths: list[Path]) -> None:
    """Write the picture, which is the last of the files."""
    figure.suptitle(title, parse_math=False)
    with replacing(paths[-1]) as temporary:
        figure.savefig(temporary, dpi=110)
    require("matplotlib.pyplot", "plot").close(figure)
    report = report_beside(paths[-1])
    print("Wrote", ", ".join(map(str, [*paths, *report])))
    if not report:
        print('For a report with a 3-D view, install: pip install "nitido[report]"')


def _fit(inversion: Any, *survey: Any, **options: Any) -> None:
    start = time.perf_counter()
    inversion.fit(*survey, **options)
    print(f"{inversion}\n  time:   {time.perf_counter() - start:.1f} s")


def demo(options: Namespace) -> None:
    """Invert a synthetic magnetic survey."""
    # These files hold nothing of the user's, and the README's command must run twice.
    options.overwrite |= options.output is None
    paths = _outputs(options, "nitido-demo", ".nc", ".png")
    case = prospect()
    _fit(case.inversion, case.coordinates, case.anomaly)
    save(case.inversion, paths[0])
    contents = contents_of(case.inversion, "demo").with_truth(case.truth)
    for path in report_beside(paths[-1]):
        report_demo(options, contents, paths[0], path)
    _finish(draw_page(contents), TITLE, paths)


def _model_files(options: Namespace, stem: str, ubc_models: Iterable[str]) -> list[Path]:
    """Name the saved fit, the VTK file, any UBC mesh and models, and the picture."""
    endings = [".nc", ".vtr", *[".msh", *ubc_models] * options.ubc, ".png"]
    return _outputs(options, stem, *(f"-model{ending}" for ending in endings))


def _write_models(estimator: Any, paths: list[Path], ubc_models: Iterable[str] = ()) -> None:
    """Write those files but the picture; UBC's hold the named arrays, or else each in turn."""
    save(estimator, paths[0])
    found = found_by(estimator)
    write_vtk(estimator.mesh_, found, paths[1])
    for path, name in zip(paths[3:-1], ubc_models or found, strict=False):
        write_ubc(estimator.mesh_, found[name], paths[2], path)


def _as_asked(options: Namespace, inversion: Any) -> Any:
    """Return the inversion, or an ensemble of it."""
    if options.ensemble is None:
        return inversion
    if isinstance(inversion, SmoothInversion):
        raise ValueError("--ensemble needs another --method than smooth.")
    return Ensemble(inversion, check_count(options.ensemble, "--ensemble", 2))


def _in_tiles(options: Namespace, inversion: Any) -> TiledInversion:
    size = None if options.tiles == "auto" else options.tiles
    return TiledInversion(inversion, size, date=options.date)


def _cluster(options: Namespace) -> Any:
    """Return a context that gives a client of the scheduler, or None."""
    if options.scheduler is None:
        return contextlib.nullcontext()
    try:
        return require("distributed", "dask").Client(options.scheduler)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at --scheduler {options.scheduler} ({error}). Give the "
            "address that dask scheduler prints, such as tcp://host:8786."
        ) from None


def _fit_file(
    options: Namespace,
    survey: Described,
    inversion: Any,
    sources: dict[str, list[str]],
    client: Any,
) -> None:
    """Fit a survey, and again with the noise found if the file's cannot be reached."""
    given = survey.coordinates, survey.data, survey.weights
    # A file's errors are the instrument's, which cells can seldom reach.
    is_free = not options.drillholes and tuple(options.bounds) == (None, None)
    try:
        with saying_choices(sources), warnings.catch_warnings():
            if survey.noise_source == FILES_NOISE and is_free:
                warnings.simplefilter("error", ConvergenceWarning)
            _fit(inversion, *given, client=client)
    except ConvergenceWarning as stall:
        options.transcript.warnings.remove(str(stall))
        say("stalled", "the cells cannot reach the file's uncertainty, so it is raised")
        getattr(inversion, "inversion", inversion).set_params(noise="auto")
        with saying_choices({"noise": [SCALED_NOISE]}):
            _fit(inversion, *given, client=client)


def invert(options: Namespace) -> None:
    """Invert a file."""
    has_vectors = options.method == "vector"
    endings = [".mod", *[".fld"] * has_vectors, *[".std"] * bool(options.ensemble)]
    paths = _model_files(options, Path(options.file).stem, endings)
    if options.ensemble is not None and options.tiles is not None:
        raise ValueError("--ensemble cannot run in --tiles. Leave one out, or give a --region.")
    if options.ensemble is None and options.scheduler and options.tiles is None:
        options.tiles = "auto"
    survey = describe(options)
    mesh, mesh_source = settle_mesh(options, [survey])
    check_cuts(options, [survey], mesh)
    method = METHODS[options.method](mesh=mesh, **survey.arguments, progressbar=True)
    inversion = _as_asked(options, method) if options.tiles is None else _in_tiles(options, method)
    # A tiled model stays on the workers until the last file is written.
    with _cluster(options) as client:
        sources = {"noise": [survey.noise_source], "mesh": [mesh_source]}
        try:
            _fit_file(options, survey, inversion, sources, client)
        except MemoryError:
            if inversion is not method:
                raise
            say("memory", "too little for one fit, so the survey is cut into tiles")
            inversion = _in_tiles(options, method)
        if not hasattr(inversion, "region_"):
            _fit_file(options, survey, inversion, sources, client)
        mean = inversion_of(inversion)
        if has_vectors and mean.model_.max() > 0:
            angles = "inclination {:.0f}, declination {:.0f}".format(*mean.direction())
            print(f"  the strong cells together are magnetized at {angles}")
        _write_models(inversion, paths)
        cuts = settle_cuts(options, inversion)
        write_command_report(options, inversion, reading_to_invert(options, survey), paths, **cuts)
        _finish(plot.summary(inversion, **cuts), Path(options.file).name, paths)


def joint(options: Namespace) -> None:
    """Invert several files together."""
    if options.unnamed or not options.surveys:
        raise ValueError("Say what each survey is, as in --gravity FILE --magnetic FILE.")
    magnetic = [survey.is_magnetic for survey in options.surveys]
    rocks = settle_rocks(options, magnetic)
    properties = dict(((".den", "density"), (".sus", "susceptibility"))[kind] for kind in magnetic)
    ubc_models = properties | ({".rock": "rock"} if rocks else {})
    if options.ensemble:
        ubc_models |= {f"{ending}.std": f"spread of {name}" for ending, name in properties.items()}
    paths = _model_files(options, "joint", ubc_models)
    surveys = describe_all(options)
    mesh, mesh_source = settle_mesh(options, surveys)
    check_cuts(options, surveys, mesh)
    parts = [FocusingInversion(mesh=mesh, **item.arguments, progressbar=True) for item in surveys]
    inversion = _as_asked(options, JointInversion(parts, rocks))
    print("Together:")
    given = zip(*((item.coordinates, item.data, item.weights) for item in surveys), strict=True)
    with saying_choices({"noise": [item.noise_source for item in surveys], "mesh": [mesh_source]}):
        _fit(inversion, *map(list, given))
    _write_models(inversion, paths, ubc_models.values())
    options.file = " and ".join(Path(survey.file).name for survey in options.surveys)
    cuts = settle_cuts(options, inversion)
    write_command_report(options, inversion, None, paths, **cuts)
    _finish(plot.summary(inversion, **cuts), options.file, paths)


def separate(options: Namespace) -> None:
    """Separate a file."""
    names = ("regional", "residual")
    suffixes = [".nc", *[".tif"] * options.geotiff]
    endings = [f"-{name}{suffix}" for suffix in suffixes for name in names]
    paths = _outputs(options, Path(options.file).stem, *endings, "-separation.png")
    if options.geotiff:
        require("rasterio", "io")
    check_region(options)
    separation = LowRankSeparation(options.rank, options.threshold)
    if grid_format(options.file) is None:
        try:
            table = table_of(options, ("easting", "northing", "upward", "data", "uncertainty"), {})
        except ValueError:
            # Separation needs no heights.
            table = table_of(options, ("easting", "northing", "data", "uncertainty"), {})
        table, crop = crop_table(options, table)
        say_columns(options, table)
        if crop:
            crop.say()
        unit = data_unit(options, table.attrs)
        separation.fit(table[["easting", "northing"]], table["data"])
    else:
        table, unit = None, data_unit(options, {})
        grid, crop = crop_grid(options, grid_in_metres(options))
        if crop:
            FACTS.note(("file", options.file))
            crop.say()
        separation.fit_grid(grid)
    print(separation)
    parts: list[xr.DataArray] = [
        getattr(separation, f"{name}_")
        .rename(name)
        .assign_attrs({"units": unit.name} if unit else {})
        for name in names
    ]
    for path, part in zip(paths[:-1], parts * 2, strict=False):
        if path.suffix == ".tif":
            write_geotiff(part, path)
        else:
            write_netcdf(georeferenced(part.to_dataset(), part), path)
    write_command_report(options, separation, reading_to_separate(options, table, crop), paths)
    _finish(plot.separation(separation)[0].figure, Path(options.file).name, paths)
