"""The report in a real browser, with the network off."""

import os
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from pages import MARKUP, along_a_line, ensemble_of_vectors, rocks_and_a_hole, with_regional
from problems import invert, tiny_problem

import nitido as nt

BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "msedge")
# WebGL in software, and no name that resolves.
FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
FLAGS += ["--host-resolver-rules=MAP * ~NOTFOUND"]


class Tab:
    """An open report, with all that it has complained of or asked for."""

    def __init__(self, browser, path):
        self.errors, self.requests = [], []
        context = browser.new_context(offline=True, viewport={"width": 800, "height": 450})
        self.page = page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda item: item.type == "error" and self.errors.append(item.text))
        page.on("pageerror", self.errors.append)
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_function(
            "() => !document.getElementById('status')?.textContent.endsWith('…')"
        )
        assert page.locator("#status").count() == 0

    def assert_quiet(self):
        assert self.errors == []
        assert [url for url in self.requests if not re.match("data:|blob:", url)] == [self.page.url]

    def redraw(self, plot, action):
        """Do something, and wait for Plotly to have drawn it."""
        plot.evaluate(
            "plot => { plot.drawn = new Promise(done => plot.once('plotly_react', done)) }"
        )
        action()
        plot.evaluate("plot => plot.drawn.then(() => null)")

    def slide(self, plot, name, index):
        self.redraw(plot, lambda: self.page.locator(f'[name="{name}"]').fill(str(index)))

    def point_at(self, plot, across, up):
        """Move the mouse to a place on a flat plot, and return the lines of the label."""
        plot.evaluate("plot => plot.scrollIntoView({block: 'end'})")
        frame = plot.locator(".nsewdrag").bounding_box()
        (left, right), (low, high) = plot.evaluate(
            "plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]"
        )
        self.page.mouse.move(
            frame["x"] + frame["width"] * (across - left) / (right - left),
            frame["y"] + frame["height"] * (high - up) / (high - low),
        )
        plot.locator(".hovertext").wait_for()
        lines = plot.locator(".hovertext .line").all_text_contents()
        lines = lines or plot.locator(".hovertext text").all_text_contents()
        return [line.replace("\N{MINUS SIGN}", "-") for line in lines]


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("NITIDO_BROWSER") or next(
        filter(None, map(shutil.which, BROWSERS)), ""
    )
    if not program:
        pytest.skip("there is no Chromium on the PATH, and NITIDO_BROWSER names none")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which(program) or program, args=FLAGS
        )


@pytest.fixture(scope="module")
def tab(browser, tmp_path_factory):
    path = tmp_path_factory.mktemp("browser") / "report.html"
    # Thinned slices must give true values and places too.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nitido._report._MOST_CELLS", 3 * 130)
        nt.write_report(rocks_and_a_hole(), path, title=MARKUP)
    return Tab(browser, path)


def cut(tab, row, axis):
    return tab.page.locator("#slices .plot").nth(3 * row + axis)


def test_every_picture_is_drawn(tab):
    assert tab.page.locator("#view canvas").count() == 1
    assert tab.page.locator(".plot .heatmaplayer image").count() == 9 + 8
    assert tab.page.locator("#convergence .point").count() > 1
    tab.assert_quiet()


def test_names_stay_text(tab):
    page = tab.page
    assert page.locator("img").count() == 0
    assert page.title() == MARKUP
    for place in (
        "h1",
        "#bodies td",
        ".swatches li",
        "#view .legendtext",
        "#view .annotation-text",
    ):
        assert MARKUP in page.locator(place).all_text_contents(), place
    assert tab.point_at(cut(tab, 0, 1), 175, -100)[0] == MARKUP
    assert tab.point_at(cut(tab, 1, 1), 225, -110) == [f"{MARKUP} 1000 kg/m³"]
    tab.assert_quiet()


def test_the_sliders_of_the_3d_view_change_the_picture(tab):
    view = tab.page.locator("#view")
    pictures = [view.screenshot()]
    for name in ("Threshold", "Vertical exaggeration"):
        tab.slide(view, name, 1)
        pictures.append(view.screenshot())
    assert len(set(pictures)) == 3
    tab.assert_quiet()


@pytest.mark.parametrize(("axis", "index"), [(0, 2), (1, 1), (2, 1)])
def test_a_slice_follows_its_slider_and_shows_the_models_values(tab, axis, index):
    model, plot = rocks_and_a_hole().inversions_[1].model_, cut(tab, 2, axis)
    image, name = plot.locator(".heatmaplayer image"), model.dims[axis].capitalize()
    tab.slide(cut(tab, 2, 2), name, 0)
    before = image.get_attribute("href")
    tab.slide(cut(tab, 2, 2), name, index)
    assert image.get_attribute("href") != before

    place = {"upward": -125, "northing": 150, "easting": 150}
    up, across = (dim for dim in model.dims if dim != model.dims[axis])
    value, *lines = tab.point_at(plot, place[across], place[up])
    cell = {line.split()[0]: float(line.split()[1]) for line in lines}
    assert cell == pytest.approx(place, abs=25)
    assert value.endswith(" SI")
    assert 0 < float(value.split()[0]) == pytest.approx(float(model.sel(cell)), rel=6e-4)
    tab.assert_quiet()


def test_a_map_shows_the_data(tab):
    lines = tab.point_at(tab.page.locator("#maps .plot").first, 275, 125)
    assert lines[:2] == ["easting 275.0 m", "northing 125.0 m"]
    assert float(lines[2].split()[0]) == pytest.approx(tiny_problem().data[2, 5], rel=6e-4)


def test_a_row_of_the_table_cuts_through_its_body(tab):
    tab.redraw(cut(tab, 2, 2), tab.page.locator("#bodies tbody tr").first.click)
    shown = tab.page.locator("#slices output").all_inner_texts()
    np.testing.assert_allclose([float(text[:-2]) for text in shown], (-100, 175, 225), atol=25)


def test_it_fits_a_phone(tab):
    tab.redraw(
        tab.page.locator("#maps .plot").last,
        lambda: tab.page.set_viewport_size({"width": 380, "height": 700}),
    )
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 380
    tab.assert_quiet()


def test_an_ensemble_of_vectors(browser, tmp_path):
    ensemble = ensemble_of_vectors()
    nt.write_report(ensemble, tmp_path / "report.html")
    tab = Tab(browser, tmp_path / "report.html")
    section = cut(tab, 0, 1)
    assert section.locator(".heatmaplayer image").count() == 2
    x, y = np.array(section.evaluate("plot => [plot.data[3].x, plot.data[3].y]"), dtype=float)
    northing = float(tab.page.locator("#slices output").nth(1).inner_text()[:-2])
    middles = {"easting": (x[::3] + x[1::3]) / 2, "upward": (y[::3] + y[1::3]) / 2}
    places = {dim: xr.DataArray(values) for dim, values in middles.items()}
    cells = ensemble.inversion_.magnetization_.sel(
        places | {"northing": northing}, method="nearest"
    )
    east, _, up = (cells / np.sqrt((cells**2).sum("component"))).transpose("component", ...).values
    drawn = np.array([x[1::3] - x[::3], y[1::3] - y[::3]])
    assert drawn.size > 0
    length = np.linalg.norm(drawn) / np.linalg.norm([east, up])
    np.testing.assert_allclose(drawn / length, [east, up], atol=0.03)
    spread, *_, upward = tab.point_at(cut(tab, 2, 0), 225, 175)
    cell = {"easting": 225, "northing": 175, "upward": float(upward.split()[1])}
    assert float(spread.split()[0]) == pytest.approx(float(ensemble.std_.sel(cell)), rel=6e-4)
    view = tab.page.locator("#view")
    tab.redraw(view, tab.page.locator(".tabs button").nth(1).click)
    assert view.locator(".legendtext").first.text_content().startswith("probability of")
    tab.assert_quiet()


@pytest.mark.filterwarnings("ignore:The stations lie along a single profile")
def test_a_profile_has_curves_a_section_and_hatching_beside_it(browser, tmp_path):
    fitted = with_regional(invert(along_a_line()), -150)
    nt.write_report(fitted, tmp_path / "report.html", northing=410)
    tab = Tab(browser, tmp_path / "report.html")
    legend = tab.page.locator("#maps .legendtext").all_text_contents()
    assert legend == ["observed", "predicted", "regional"]
    value = tab.point_at(tab.page.locator("#profile .plot"), 540, -75)[0].split()[0]
    cell = fitted.model_.sel(easting=525, northing=425, upward=-75)
    assert float(value) == pytest.approx(float(cell), rel=6e-4)
    assert tab.page.locator("#slices output").nth(1).inner_text() == "425 m"
    corners = cut(tab, 0, 1).evaluate("plot => plot.data.find(trace => trace.fillpattern).x")
    (first, left), (right, last) = np.array(corners, dtype=float).reshape(-1, 5)[:2, :2]
    assert (first, last) == (0, 1000)
    assert 350 < left < 525 < right < 700
    tab.assert_quiet()
