"""The options of each command."""

import argparse
import functools
import re
from typing import Any, NoReturn

from .. import __version__
from .._fields import GRAVITY_FIELDS, MAGNETIC_COMPONENTS
from .._io.surveys import ROLES
from . import commands


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Before Python 3.14, argparse takes -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"nitido: error: {message} (see {self.prog} --help)\n")


def _number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _number_or_auto(text: str) -> float | str:
    return text if text == "auto" else float(text)


def _bound(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


class _ForSurvey(argparse.Action):
    """Store an option with the last survey that was named; before the first, for them all."""

    def __call__(self, _: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        owner = [namespace, *getattr(namespace, "surveys", ())][-1]
        setattr(owner, self.dest, True if self.nargs == 0 else values)


class _NewSurvey(argparse.Action):
    def __call__(self, _: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        survey = argparse.Namespace(file=values, is_magnetic=self.const)
        namespace.surveys = (*namespace.surveys, survey)


def _survey_options(parser: Any, title: str) -> Any:
    return functools.partial(parser.add_argument_group(title).add_argument, action=_ForSurvey)


def _add_command(subparsers: Any, name: str, description: str, details: str = "") -> Any:
    parser = subparsers.add_parser(name, help=description, description=description + details)
    parser.set_defaults(run=getattr(commands, name))
    parser.add_argument(
        "-o", "--output", metavar="PREFIX", help="start of the names of the files to write"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    return parser


def _add_file(parser: Any) -> None:
    parser.add_argument("file", metavar="FILE", help="a grid, or a table of stations")
    _add_reading(parser)


def _add_region(parser: Any) -> None:
    parser.add_argument(
        "--region",
        type=float,
        nargs=4,
        metavar=("WEST", "EAST", "SOUTH", "NORTH"),
        help="keep only the data in this, in projected metres or in longitude and latitude",
    )


def _add_cuts(parser: Any) -> None:
    group = parser.add_argument_group("where the picture and the report cut the model")
    add = functools.partial(group.add_argument, type=float, metavar="METRES")
    add("--cut-easting", help="of the south-north section")
    add("--cut-northing", help="of the west-east section")
    add = functools.partial(group.add_mutually_exclusive_group().add_argument, **add.keywords)
    add("--cut-height", dest="cut_upward", help="of the slice, above the datum")
    add("--cut-depth", help="of the slice, below the median ground")


def _add_reading(parser: Any) -> None:
    add = _survey_options(parser, "reading the file")
    for role in ROLES:
        add(f"--{role}", type=_number_or_text, metavar="COLUMN", help=f"name or position of {role}")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark of a table")
    add("--sheet", metavar="NAME", help="of a workbook that has several")
    add("--units", metavar="UNIT", help="of the data, as um/s2, if not the file's")
    add("--crs", help="that the file's positions are in, as EPSG:32754 or 'site grid'")
    add(
        "--project",
        metavar="CRS",
        help="project the stations to this, from longitude and latitude or from their CRS",
    )


def _add_survey(parser: Any) -> None:
    add = _survey_options(parser, "the survey")
    add(
        "--field",
        choices=GRAVITY_FIELDS + MAGNETIC_COMPONENTS,
        help="for gravity, or for magnetics other than the total field",
    )
    add("--height", type=float, metavar="METRES", help="of all stations, in place of the file's")
    add(
        "--clearance",
        type=_number_or_text,
        metavar="METRES_OR_COLUMN",
        help="of the stations above the ground",
    )
    add(
        "--topography",
        type=_number_or_text,
        metavar="METRES_COLUMN_OR_FILE",
        help="the height of the ground; a file is a grid, a table or UBC's topography",
    )
    add(
        "--noise",
        type=_number_or_auto,
        help="standard deviation, or auto; by default the file's if that can be reached, or auto",
    )
    add("--relative-noise", type=float, default=0, metavar="FRACTION")
    add(
        "--robust", nargs=0, default=False, help="keep spikes and offsets of lines out of the model"
    )
    add(
        "--base-level",
        choices=["auto", "plane", "constant", "none"],
        default="auto",
        help="the regional field to fit with the model; auto allows for sources outside the mesh",
    )
    add(
        "--bounds",
        type=_bound,
        nargs=2,
        default=(None, None),
        metavar=("LOWER", "UPPER"),
        help="kg/m³ or SI, or none",
    )


def _add_drillholes(parser: Any) -> None:
    add = _survey_options(parser, "drill holes")
    add(
        "--drillholes",
        nargs="+",
        metavar="TABLE",
        help="COLLARS LOGS [SURVEYS], a workbook of them, or one table of samples with positions",
    )
    add("--log-column", metavar="NAME", help="by default, density or susceptibility")
    add("--log-units", metavar="UNIT", help="as g/cm3 or '1e-3 SI', if not the header's")
    add("--hole-columns", nargs="+", metavar="ROLE=NAME", help="as dip=Angle, if not the usual")
    add("--hole-sheets", nargs="+", metavar="TABLE=NAME", help="of a workbook, as logs=Density")
    add("--host", type=float, metavar="VALUE", help="kg/m³ or SI, to subtract from the logs")
    add(
        "--vertical-dip",
        type=int,
        choices=[-90, 90, 0],
        help="the tables' dip of a hole that goes straight down",
    )


def _add_model(parser: Any) -> None:
    field = parser.add_mutually_exclusive_group().add_argument
    field(
        "--main-field",
        type=float,
        nargs=3,
        metavar=("NT", "INCLINATION", "DECLINATION"),
        help="for magnetics",
    )
    field(
        "--date", help="of a magnetic survey, as 2004-07-15, to take the main field from the IGRF"
    )
    prior = parser.add_mutually_exclusive_group().add_argument
    prior("--correlation", type=float, metavar="METRES", help="of cells; 0 makes them independent")
    prior(
        "--fabric",
        type=float,
        nargs=5,
        metavar=("STRIKE", "DIP", "ALONG", "DOWN", "ACROSS"),
        help="the grain of the geology: degrees, dipping to the right, and lengths in metres",
    )
    add = parser.add_argument
    add(
        "--ensemble",
        type=int,
        metavar="N",
        help="find N models that fit, such as 32, and write their mean and spread",
    )
    add("--spacing", type=float, metavar="METRES", help="width of a cell")
    add("--depth", type=float, metavar="METRES", help="depth of the mesh")
    add(
        "--padding",
        type=float,
        metavar="METRES",
        help="how far the mesh reaches beyond the stations",
    )
    add("--ubc", action="store_true", help="write UBC mesh and model files too")


def _add_joint(subparsers: Any) -> Any:
    parser = _add_command(
        subparsers,
        "joint",
        "find one geology, or its rocks, from gravity and magnetics",
        ". Options for reading the file, the survey and drill holes belong to the last --gravity "
        "or --magnetic before them; ahead of the first, they belong to all.",
    )
    # Files that are given as to invert get an error that shows how to give them.
    parser.add_argument("unnamed", nargs="*", help=argparse.SUPPRESS)
    for kind in ("gravity", "magnetic"):
        parser.add_argument(
            f"--{kind}",
            action=_NewSurvey,
            dest="surveys",
            const=kind == "magnetic",
            default=(),
            metavar="FILE",
            help=f"a {kind} grid, or a table of stations",
        )
    parser.add_argument(
        "--rock",
        action="append",
        nargs="+",
        metavar=("NAME", "CONTRAST"),
        help="a rock's name, density contrast in kg/m³ and susceptibility in SI; once for each",
    )
    _add_reading(parser)
    return parser


def build_parser() -> argparse.ArgumentParser:
    """Describe every command; ``run`` in the parsed options is the one to call."""
    parser = _Parser(prog="nitido", description="Invert and separate gravity and magnetic surveys.")
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_command(subparsers, "demo", "invert a synthetic survey of 1.3 million cells")

    separate = _add_command(subparsers, "separate", "split a grid into regional and residual grids")
    _add_file(separate)
    _add_region(separate)
    add = separate.add_argument
    add("--rank", type=_number_or_text, default="auto")
    add("--threshold", type=_number_or_text, default="auto")
    add("--geotiff", action="store_true", help="write GeoTIFF files too")

    invert = _add_command(subparsers, "invert", "turn an anomaly into a 3-D model")
    _add_file(invert)
    invert.add_argument(
        "--method",
        choices=list(commands.METHODS),
        default="focusing",
        help="vector finds the direction of magnetization too",
    )
    add = invert.add_argument_group("wide surveys").add_argument
    add(
        "--tiles",
        nargs="?",
        const="auto",
        type=_number_or_auto,
        metavar="METRES",
        help="fit in overlapping tiles, of this width if given; by default, if memory is short",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="of a Dask cluster, as tcp://host:8786, to run the tiles or an ensemble's members on",
    )
    for command in (invert, _add_joint(subparsers)):
        _add_region(command)
        _add_model(command)
        _add_survey(command)
        _add_drillholes(command)
        _add_cuts(command)
    return parser
