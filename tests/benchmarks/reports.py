"""The size of a report, and the time to write it beside that of the fit."""

import tempfile
from pathlib import Path

import osborne
import real_surveys
from measuring import header, row, timed

import nitido as nt


def mount_milligan():
    inversion = nt.FocusingInversion(
        field=real_surveys.MILLIGAN_FIELD,
        topography=0,
        base_level="constant",
        **real_surveys.ERRORS,
    )
    return timed(inversion.fit_grid, real_surveys.mount_milligan(), upward=120)


def all_of_osborne():
    survey = osborne.read()
    inversion = nt.FocusingInversion(field=osborne.FIELD)
    return timed(inversion.fit, osborne.positions(survey), survey.data)


def main():
    header("Survey", "Data", "Cells", "Fit (s)", "Report (s)", "MB")
    for name, fit in {"Mount Milligan": mount_milligan, "Osborne": all_of_osborne}.items():
        inversion, fitting = fit()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "report.html")
            writing = timed(nt.write_report, inversion, path)[1]
            sizes = f"{len(inversion.data_):,}", f"{inversion.mesh_.size:,}"
            row(name, *sizes, fitting, writing, path.stat().st_size / 1e6)
