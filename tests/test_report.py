import pickle
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from pages import Page, assert_repeats, ensemble_of_vectors, rocks_and_a_hole
from problems import as_grid, estimator_for, invert, small_problem, tiny_problem
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import nitido as nt
from nitido._display.maps import Maps
from nitido._display.thinning import Thinning

PROBLEM = tiny_problem()
GRID = as_grid(PROBLEM)
SAVED = Path(__file__).parent / "saved"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Only a browser needs these 5 MB.
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")


@pytest.fixture(scope="module")
def inversion():
    return invert(small_problem(), bounds=None)


def report(estimator, **options):
    nt.write_report(estimator, "report.html", **options)
    return Page("report.html")


def test_the_page_holds_the_model_the_data_and_the_bodies(inversion):
    page = report(inversion)
    np.testing.assert_allclose(
        page.figures["slices"]["quantities"][0]["values"], inversion.model_, rtol=2e-5
    )
    maps = (figure["data"][0]["z"] for figure in page.figures["maps"])
    observed, predicted, residual, regional = maps
    np.testing.assert_allclose(observed, small_problem().data, rtol=2e-5)
    np.testing.assert_allclose(predicted + residual, observed, atol=1e-4)
    np.testing.assert_allclose(regional.ravel(), inversion.data_["regional"], atol=1e-6)
    tonnes = nt.find_bodies(inversion).loc[1, "mass"] / 1e3
    assert "Excess mass10³ t" in page.says("bodies")
    assert f" {round(tonnes / 1e3, -1):,.0f} " in page.says("bodies")
    assert "thinned" not in page.says("slices") + page.says("model") + page.says("maps")
    assert (page.says("title"), page.says("warnings")) == ("report", "Warnings None.")


def test_thinning_keeps_a_single_strong_cell_and_is_declared(inversion, monkeypatch):
    spiked = pickle.loads(pickle.dumps(inversion))
    spiked.model_[4, 17, 29] = -2000
    for budget in ("_MOST_CELLS", "_MOST_PIXELS", "scene._MOST_CELLS"):
        monkeypatch.setattr(f"nitido._report.{budget}", 600)
    page = report(spiked)
    values = page.figures["slices"]["quantities"][0]["values"]
    assert values.size <= 600
    assert values.min() == -2000
    negative = page.figures["scenes"][0]["data"][1]
    assert (negative["name"], negative["value"].max()) == ("negative", 2000)
    assert all("thinned" in page.says(part) for part in ("model", "slices", "maps"))
    assert "−2,000" in page.says("bodies")


@given(st.tuples(*[st.integers(1, 12)] * 3), st.integers(1, 400), st.integers(0, 999))
def test_each_block_keeps_its_strongest_cell(shape, most, seed):
    rng = np.random.default_rng(seed)
    strength = np.where(rng.random(shape) < 0.3, np.nan, rng.random(shape))
    edges = [np.cumsum(rng.uniform(1, 9, size + 1)) for size in shape]
    thinning = Thinning.of(strength, edges, most)
    kept = strength[thinning.cells]
    assert kept.size <= most
    for block in np.ndindex(kept.shape):
        inside = [
            (own[:-1] >= new[at]) & (own[1:] <= new[at + 1])
            for own, new, at in zip(edges, thinning.edges, block, strict=True)
        ]
        np.testing.assert_equal(kept[block], np.fmax.reduce(strength[np.ix_(*inside)], axis=None))


def test_lines_become_a_full_image_that_keeps_a_spike():
    easting, northing = (axis.ravel() for axis in np.mgrid[0:3000:7.3, 0:2001:200])
    northing = northing + np.sin(easting / 50)
    values = np.where(np.arange(easting.size) == 2000, 9.0, easting / 3000)
    pixels = Maps("", "", easting, northing, {}).pixels(10_000)
    image = pixels.image(values)
    assert np.isfinite(image[5:-5, 5:-5]).all()
    rows, columns = np.nonzero(image == 9)
    assert pixels.easting[columns].mean() == pytest.approx(easting[2000], abs=25)
    assert pixels.northing[rows].mean() == pytest.approx(northing[2000], abs=25)


FITS = {
    "weights": lambda: invert(PROBLEM, solver=nt.solvers.GKB(rank=np.int64(40))),
    "arrays": lambda: invert(
        PROBLEM,
        nt.TotalVariationInversion,
        bounds=(-np.inf, np.full(PROBLEM.mesh.shape, 900)),
        topography=0 * GRID - 20,
        base_level="plane",
    ),
    "a grid with blanks": lambda: nt.FocusingInversion(
        relative_noise=0.02, robust=True, correlation=nt.Fabric(30, 60, 200, 200, 50)
    ).fit_grid(GRID.where(GRID > 0.1).assign_attrs(crs="EPSG:32754"), 10),
    "two fields": lambda: nt.SmoothInversion(field=("g_z", "g_z"), noise=(0.05, 0.1)).fit_grid(
        (GRID, GRID.where(GRID > 0.1)), 10
    ),
    "an empty model": lambda: invert(PROBLEM, noise=1e4),
    "a profile": lambda: nt.FocusingInversion(noise=0.02).fit(
        [axis[3] for axis in PROBLEM.coordinates], PROBLEM.data[3]
    ),
    "an ensemble": ensemble_of_vectors,
    "rocks": rocks_and_a_hole,
    "a separation": lambda: nt.LowRankSeparation(rank=3).fit_grid(GRID.where(GRID > 0.05)[::-1].T),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", FITS)
def test_the_python_repeats_the_fit(name):
    fitted = FITS[name]()
    nt.save(fitted, "report.nc")
    assert_repeats(report(fitted), fitted)


def test_warnings_are_kept_even_if_they_are_filtered():
    with warnings.catch_warnings(action="ignore"):
        fitted = invert(PROBLEM, bounds=(0, 2), max_iter=2)
    assert [text[:14] for text in fitted.warnings_] == ["The bounds, no", "The fit stoppe"]
    nt.save(fitted, "fit.nc")
    for copy in (nt.load("fit.nc"), pickle.loads(pickle.dumps(fitted))):
        assert all(text in report(copy).says("warnings") for text in fitted.warnings_)
    assert "g/cm³" in fitted._repr_html_()
    fitted.set_params(bounds=None, max_iter=None)
    assert fitted.fit(PROBLEM.coordinates, PROBLEM.data, PROBLEM.weights).warnings_ == ()


def test_fits_side_by_side_keep_their_own_warnings():
    with pytest.warns(ConvergenceWarning), ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda limit: invert(PROBLEM, max_iter=limit), [1, None] * 2))
    assert [len(fit.warnings_) for fit in fits] == [1, 0, 1, 0]


@pytest.mark.parametrize("name", ["inversion-version-1.nc", "separation-0.1.0.pickle"])
def test_old_fits_do_not_claim_to_have_had_no_warnings(name):
    old = nt.load(SAVED / name) if ".nc" in name else pickle.loads((SAVED / name).read_bytes())
    assert "before nitido recorded" in report(old).says("warnings")


def test_refusals(inversion, monkeypatch):
    with pytest.raises(NotFittedError):
        report(nt.FocusingInversion())
    with pytest.raises(TypeError, match="estimators, fitted, not str"):
        nt.write_report("report.html", inversion)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        nt.write_report(inversion, "absent/report.html")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ImportError, match=re.escape("nitido[report]")):
        report(inversion)
    assert list(Path().iterdir()) == []


def test_the_summary_in_a_notebook(inversion):
    html = inversion._repr_mimebundle_()["text/html"]
    assert html.index("1,457 data") < html.index("converged") < html.index("sk-top-container")
    assert "<strong>" not in estimator_for(PROBLEM)._repr_html_()
    assert "&lt;img src=x" in rocks_and_a_hole()._repr_html_()
    assert "<img src=x" not in rocks_and_a_hole()._repr_html_()
    assert "Ensemble of 5 members" in ensemble_of_vectors()._repr_html_()
    with sklearn.config_context(display="text"):
        assert list(inversion._repr_mimebundle_()) == ["text/plain"]
