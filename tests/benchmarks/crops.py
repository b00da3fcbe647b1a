"""How far the default model of a square crop differs from that of the whole survey."""

import tempfile
from pathlib import Path

import numpy as np
import public_surveys
from measuring import data_file, header, row

import nitido as nt

# Where each survey has no large blanks, and its width, in metres.
SURVEYS = {
    "Mount Milligan": ((390e3, 452e3, 6095e3, 6119e3), 31e3),
    "Osborne": ((449e3, 482e3, 7550e3, 7594e3), 34e3),
}
SHARES = np.linspace(0.2, 0.5, 8)


def fit(survey, kept):
    inversion = nt.FocusingInversion(**survey.arguments)
    return inversion.fit(survey.coordinates[kept], survey.data[kept]).model_


def differences(whole, crop, west, south, width):
    """By volume and less each layer's mean, down to an eighth, a quarter and half of the width."""
    crop = crop.sel(easting=slice(west, west + width), northing=slice(south, south + width))
    whole = whole.interp_like(crop)
    both = (whole + crop).notnull()
    crop, whole = (item.where(both) for item in (crop, whole))
    crop, whole = (item - item.mean(["northing", "easting"]) for item in (crop, whole))
    thickness = np.gradient(crop.upward)
    apart, size = (
        thickness * (item**2).sum(["northing", "easting"]) for item in (crop - whole, whole)
    )
    depth = crop.upward.max() - crop.upward
    return [
        float(np.sqrt(apart[depth < share * width].sum() / size[depth < share * width].sum()))
        for share in (1 / 8, 1 / 4, 1 / 2)
    ]


def main():
    header("Survey", "To an eighth of the crop's width", "A quarter", "Half")
    for name, ((west, east, south, north), across) in SURVEYS.items():
        with tempfile.TemporaryDirectory() as scratch:
            survey = public_surveys.read(name, data_file(""), Path(scratch))
        easting, northing, _ = survey.coordinates.to_numpy().T
        whole, rng, found = fit(survey, np.isfinite(easting)), np.random.default_rng(7), []
        for width in SHARES * across:
            left, bottom = rng.uniform((west, south), (east - width, north - width))
            kept = np.maximum(abs(easting - left - width / 2), abs(northing - bottom - width / 2))
            crop = fit(survey, kept <= width / 2)
            found.append(differences(whole, crop, left, bottom, width))
        row(name, *np.mean(found, axis=0))
