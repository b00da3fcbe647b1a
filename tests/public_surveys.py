"""The real surveys under NITIDO_DATA, each with only the flags that say what its file holds."""

import contextlib
import io
import shlex

import numpy as np
import pandas as pd

from nitido._cli.options import build_parser
from nitido._cli.surveys import describe

SURVEYS = {
    "Walking": (
        "walking/Mag_ex1.dat",
        "--data BOTTOM_RDG --clearance 0.3 --main-field 45450 52.88 15.27",
    ),
    "Raglan": ("raglan/obs.mag", "--clearance 40"),
    "Laguna del Maule": ("laguna-del-maule/LdM_grav_obs.grv", "--clearance 0"),
    "Diorama": (
        "diorama/Diorama_data_XYZ_area.xz",
        "--easting 0 --northing 1 --upward 2 --data 4 --clearance 100 "
        "--main-field 23520 -19.5 -18.5",
    ),
    "Osborne": (
        "osborne/osborne-magnetic.csv.xz",
        "--project EPSG:32754 --clearance 80 --main-field 51900 -52.98 6.51",
    ),
    "Rio": (
        "rio/rio-magnetic.csv.xz",
        "--project EPSG:32723 --clearance 150 --main-field 23834 -27.55 -19.32",
    ),
    "Mull": (
        "britain/britain-magnetic.csv.xz",
        "--project EPSG:27700 --region -6.5 -5.55 56.22 56.8 --clearance 305 --date 1962-07-01",
    ),
    "Mount Milligan": (
        "mount-milligan/Mount Milligan_MTF.GRD",
        "--clearance 120 --main-field 58167 74.94 24.47",
    ),
    "Kalgoorlie": ("kalgoorlie/Magnetic_201x338.nc", "--clearance 400 --main-field 57500 -65 1"),
    "Amundsen": ("amundsen/gravity.csv", "--data bed_anomaly_mgal --field g_z --topography 0"),
    "Bushveld": ("bushveld/bushveld_gravity.csv", "--project EPSG:32735 --field g_z --clearance 0"),
}


def _slab_bouguer(file, folder):
    """Write the anomaly for WGS 84's normal gravity, the free-air gradient and 2,670 kg/m³."""
    table = pd.read_csv(file)
    sine = np.sin(np.radians(table.latitude)) ** 2
    normal = 978_032.53359 * (1 + 0.00193185265241 * sine) / np.sqrt(1 - 0.00669437999013 * sine)
    table["bouguer_mgal"] = table.pop("gravity") - normal + (0.3086 - 0.11197) * table.elevation
    table.to_csv(folder / "bushveld.csv", index=False)
    return folder / "bushveld.csv"


def command(name, data_folder, scratch):
    """The arguments of the command line for one survey."""
    file, flags = SURVEYS[name]
    file = _slab_bouguer(data_folder / file, scratch) if name == "Bushveld" else data_folder / file
    return ["invert", str(file), *shlex.split(flags)]


def read(name, data_folder, scratch):
    """A survey's table, weights and inversion's arguments, as the command line reads them."""
    with contextlib.redirect_stdout(io.StringIO()):
        return describe(build_parser().parse_args(command(name, data_folder, scratch)))
