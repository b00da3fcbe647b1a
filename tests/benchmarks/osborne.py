"""All of Osborne from the file to the report, beside an earlier commit."""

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


def main():
    arguments = ["invert", str(data_file(FILE).resolve()), *FLAGS, "-o", "fit"]
    earlier.packages()
    earlier.begin_table()
    for name, is_earlier in [("This", False), (earlier.COMMIT, True)]:
        with tempfile.TemporaryDirectory() as folder:
            job = "command", arguments, "fit-model.nc"
            earlier.show(name, earlier.measure(job, earlier=is_earlier, folder=folder))
            if not Path(folder, "fit-model.html").exists():
                sys.exit('No report was written. Install "nitido[report]".')
