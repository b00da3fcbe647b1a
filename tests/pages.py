"""Read a report without a browser; and small fits that have something of every kind to show."""

import base64
import functools
import json
import re
import warnings
import zlib
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
from problems import estimator_for, tiny_problem

import nitido as nt
from nitido._cli.synthetic import MAIN_FIELD, simulate

MARKUP = "</script><img src=x><b>%{x} $a$ &amp; <!--"


def _unpack(value):
    if "packed" not in value:
        return value
    shuffled = np.frombuffer(zlib.decompress(base64.b64decode(value["packed"])), np.uint8)
    kind = np.dtype(value["type"])
    return shuffled.reshape(kind.itemsize, -1).T.copy().view(kind).reshape(value["shape"])


class Page(HTMLParser):
    """The tags of a report, the text under each id, and its figures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self._open = [], {}, []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.figures = json.loads(self.text["figures"], object_hook=_unpack)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if name := dict(attributes).get("id", tag == "h1" and "title"):
            self._open.append((tag, name))
            self.text[name] = ""

    def handle_endtag(self, tag):
        if self._open and self._open[-1][0] == tag:
            self._open.pop()

    def handle_data(self, data):
        for _, name in self._open:
            self.text[name] += data

    def says(self, name):
        return re.sub(r"\s+", " ", self.text[name]).strip()

    def repeat(self):
        """Run the page's Python, and return the estimator that it fits."""
        names = {}
        exec(self.text["python"], names)
        return names["estimator"]


def assert_repeats(page, fitted):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        again = page.repeat()
    for first, second in zip(_results(fitted), _results(again), strict=True):
        np.testing.assert_allclose(second, first, atol=1e-6 * float(abs(first).max()))
        assert first.attrs.get("crs") == second.attrs.get("crs")


def _results(estimator):
    if isinstance(estimator, nt.LowRankSeparation):
        return [estimator.regional_]
    estimator = getattr(estimator, "inversion_", estimator)
    return [fit.model_ for fit in getattr(estimator, "inversions_", [estimator])]


def hole(value, name=MARKUP):
    """Samples down the middle of ``tiny_problem``'s box."""
    upward = np.arange(-10.0, -240, -20)
    values = np.where((upward < -50) & (upward > -150), value, 0)
    return pd.DataFrame(
        {"easting": 225.0, "northing": 175.0, "upward": upward, "value": values, "hole": name}
    )


@functools.cache
def rocks_and_a_hole():
    """A joint inversion in which a rock and a hole are named in markup."""
    problems = [tiny_problem(), tiny_problem(magnetic=True)]
    inversions = [estimator_for(item, bounds=None) for item in problems]
    inversions[0].set_params(drillholes=hole(1000))
    joint = nt.JointInversion(inversions, {MARKUP: (1000, 0.05), "salt": (-300, 0)})
    return joint.fit(
        *zip(*[(item.coordinates, item.data, item.weights) for item in problems], strict=True)
    )


@functools.cache
def remanent_box():
    """``tiny_problem``'s box, magnetized 40 degrees up and to the east."""
    field = replace(MAIN_FIELD, magnetization=(-40, 90))
    problem = simulate(
        tiny_problem().mesh, [(150, 300, 100, 250, 50, 150, 0.05)], field, of_peak=0.01
    )
    return replace(problem, field=MAIN_FIELD)


@functools.cache
def ensemble_of_vectors():
    problem = remanent_box()
    inversion = estimator_for(problem, nt.MagneticVectorInversion, bounds=(0, 0.05))
    return nt.Ensemble(inversion, size=5).fit(problem.coordinates, problem.data, problem.weights)


def along_a_line(*, magnetic=False):
    """A box under the middle of one line, which runs 1,000 m from (100, 100) towards 53 degrees."""
    mesh = nt.PrismMesh((0, 1000, 0, 800), 50, np.linspace(-300, 0, 7))
    distance = np.linspace(0, 1000, 41)
    stations = 100 + 0.8 * distance, 100 + 0.6 * distance, np.full(41, 20.0)
    field, value = (MAIN_FIELD, 0.05) if magnetic else ("g_z", 500)
    body = (400, 600, 300, 500, 50, 150, value)
    return simulate(mesh, [body], field, of_peak=0.02, coordinates=stations)


def with_regional(fitted, level):
    """Add a field that rises to the east to a fit's data, as if it had been fitted."""
    table = fitted.data_
    regional = level + table["easting"] / 1000 + 0.002
    fitted.data_ = table.assign(
        regional=regional, **{name: table[name] + regional for name in ("observed", "predicted")}
    )
    return fitted
