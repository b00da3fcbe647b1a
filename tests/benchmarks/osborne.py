"""All of Osborne from the file to the report, beside an earlier commit on a tenth of it."""

import sys
import tempfile
from pathlib import Path

import earlier
import pandas as pd
import pyproj
from measuring import data_file

import nitido as nt

FILE = "osborne/osborne-magnetic.csv.xz"
FIELD = nt.TotalField(intensity=51_900, inclination=-52.98, declination=6.51)
FLAGS = "--project", "EPSG:32754", "--main-field", "51900", "-52.98", "6.51"


def read():
    survey = pd.read_csv(data_file(FILE))
    easting, northing = pyproj.Proj("EPSG:32754")(survey.longitude, survey.latitude)
    survey = survey.assign(easting=easting, northing=northing)
    return survey.rename(
        columns={"height_orthometric_m": "upward", "total_field_anomaly_nt": "data"}
    )


def lightning_creek(survey):
    return survey[
        survey.longitude.between(140 + 40 / 60, 140 + 50 / 60)
        & survey.latitude.between(-21 - 55 / 60, -21 - 45 / 60)
    ]


def positions(survey, lowered=0):
    return survey.easting.to_numpy(), survey.northing.to_numpy(), survey.upward.to_numpy() - lowered


def invert(file, *flags, before=False):
    arguments = ["invert", str(file), *FLAGS, *flags, "-o", "fit"]
    with tempfile.TemporaryDirectory() as folder:
        job = "command", arguments, "fit-model.nc"
        figures = earlier.measure(job, earlier=before, folder=folder)
        if not (before or Path(folder, "fit-model.html").exists()):
            sys.exit('No report was written. Install "nitido[report]".')
    return figures


def main(file=None):
    file = file or data_file(FILE).resolve()
    earlier.packages()
    earlier.begin_table()
    earlier.show("Defaults", now := invert(file))
    with tempfile.TemporaryDirectory() as folder:
        tenth = Path(folder, "tenth.csv")
        pd.read_csv(file)[::10].to_csv(tenth, index=False)
        before = invert(tenth, "--noise", "10", "--relative-noise", "0.02", before=True)
    earlier.show(f"{earlier.COMMIT}, every tenth row at 10 nT + 2 %", before)
    print(f"\nAll of it takes {now['seconds'] / before['seconds']:.2f} of the time of the tenth.")
