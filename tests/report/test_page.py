import base64
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from report.browser import CHROMIUM, Browser
from report.made_up import analysis_of, block, summary_of

from fluxfree_core.physics.analysis import Interval
from fluxfree_core.report import solid_view
from fluxfree_core.report.hot_spots import hot_spots
from fluxfree_core.report.maps import frame_png
from fluxfree_core.report.page import LastPass, page_html
from fluxfree_core.report.summary import main_passes

NAME = "</title></pre></script><script>window.ran = true</script> & <b>{{ 7 * 7 }}"
CASES = {"wind": -1, "ice": 4, "snow": 5}
PROBE = r"(.*), at \((.*)\); von Mises stress (\S+); displacement (\S+); error"


@pytest.fixture(scope="module")
def page():
    analyses = [analysis_of(block(2, cuts)) for cuts in (2, 4)]
    analyses = [replace(analysis, outputs={NAME: analysis.outputs["sag"]}) for analysis in analyses]
    frames = {number: frame_png(a.mesh, a.refinement, 0.1) for number, a in enumerate(analyses, 1)}
    pictures = {"problem": frames[1], "of_a_new_physics": frames[2]}
    return page_html(summary_of(*analyses, title=NAME), pictures, frames, f"title: {NAME}\n", [NAME], LastPass())


@pytest.fixture(scope="module")
def page_of_a_solid():
    """The unit cube with the stress x, whose face x = 1 has an odd name. It fails its limit at a gauge inside."""
    mesh = block(3, 3)
    mesh = replace(mesh, boundaries={NAME: mesh.boundaries["right"]})
    analysis = analysis_of(mesh, outputs={"peak": Interval(1, 0.9, 1.1, "guaranteed", limit=(-np.inf, 0.5))})
    summary = summary_of(analysis)
    (last,) = main_passes(summary)
    last["outputs"]["peak"] |= {"location": [0.5, 0.4, 0.6], "radius": 0.01, "point_value": 1.02, "singular": []}
    spots = hot_spots(last, mesh, analysis.fields())
    view = solid_view.result_view(mesh, analysis.fields(), spots, {})
    return page_html(summary, {}, {}, "", [], LastPass(spots=spots, view=view))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def read(browser, tmp_path):
    def read(page):
        (tmp_path / "report.html").write_text(page, encoding="utf-8")
        browser.open(tmp_path / "report.html")

    yield read
    assert not browser.value("!!window.ran")
    assert not browser.value("document.documentElement.scrollWidth > innerWidth")
    assert browser.errors == []


def text_of(browser, selector):
    return browser.value(f"document.querySelector('{selector}').textContent")


def test_the_page_refers_to_nothing_outside_itself(page):
    assert set(re.findall(r"""(?:src|href)=["']?(\w*:?)""", page)) == {"data:"}
    assert "url(" not in page


def test_the_page_has_every_load_case_and_their_envelope():
    outputs = {f"sag@{case}": Interval(n, n - 0.5, n + 0.5, "guaranteed", limit=(-9, 3)) for case, n in CASES.items()}
    ends = {"min": {"load_case": "wind"}, "max": {"load_case": "snow"}, "governing": "snow"}
    summary = summary_of(analysis_of(block(2), outputs=outputs, envelopes={"sag": ends}))
    text = " ".join(re.sub("<[^>]*>", " ", page_html(summary, {}, {}, "", [], LastPass())).split())
    assert re.findall(r"sag@(\w+) \S+ \S+ \S+ guaranteed (\w+)", text) == [
        ("wind", "PASS"),
        ("ice", "FAIL"),
        ("snow", "FAIL"),
    ]
    assert "sag -1.00 ± 0.50 wind 5.00 ± 0.50 snow snow" in text


def test_the_page_works_in_a_browser(browser, read, page):
    read(page)
    shown = "[...document.querySelectorAll('.frame')].filter(frame => frame.offsetHeight).map(frame => frame.innerText)"
    assert text_of(browser, "h1 + * p").startswith("Tolerance of 1% met")
    assert [caption[:6] for caption in browser.value(shown)] == ["pass 2"]
    browser.enter("slider", 1)
    assert [caption[:6] for caption in browser.value(shown)] == ["pass 1"]
    assert [text_of(browser, place) for place in ("h1", "#outputs td", "#case")] == [NAME, NAME, f"title: {NAME}\n"]
    assert browser.value("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4


def test_a_failing_part_opens_in_red_and_prints(browser, read, page_of_a_solid):
    read(page_of_a_solid)
    assert text_of(browser, "h1 + * .answer") == "FAIL"
    assert browser.value("getComputedStyle(document.querySelector('.answer')).color") == "rgb(192, 24, 24)"
    assert "at least 180%" in text_of(browser, "#limits")
    assert "gauge of radius 0.0100 at (0.5, 0.4, 0.6)" in text_of(browser, "#outputs").replace("\xa0", " ")
    assert base64.b64decode(browser.ask("Page.printToPDF")["data"]).startswith(b"%PDF")
    assert len(page_of_a_solid) < 700_000


def test_a_solid_is_turned_zoomed_cut_and_probed(browser, read, page_of_a_solid):
    def probe(right=0, down=0):
        """The face and the point that a click finds, once its values are checked against their formulas."""
        x, y = browser.middle_of("#viewer-canvas")
        browser.drag((x + right, y + down))
        face, point, stress, displacement = re.match(PROBE, text_of(browser, "#viewer-probe")).groups()
        point = np.array(point.split(","), dtype=float)
        assert float(stress) == pytest.approx(point[0], abs=2e-3)
        assert float(displacement) == pytest.approx(np.linalg.norm(point**2) / 1000, abs=5e-5)
        return face, point

    read(page_of_a_solid)
    browser.wait_for("document.getElementById('viewer').dataset.state === 'ready'")
    face, point = probe(right=130)
    assert (face, point[0]) == (f"Face {NAME}", 1)
    face, first = probe()
    assert (face, first[2]) == ("Face without a name", 1)

    # The face x = 1 has the highest stress, so it is red. Among the faces it is pale.
    pixel = """{
        const view = document.getElementById("viewer-canvas"), copy = new OffscreenCanvas(1, 1).getContext("2d");
        copy.drawImage(view, -view.width / 2 - 130, -view.height / 2);
        [...copy.getImageData(0, 0, 1, 1).data];
    }"""
    red, green, blue, _ = browser.value(pixel)
    assert red > 3 * max(green, blue)
    browser.enter("viewer-field", "-1")
    assert min(browser.value(pixel)) > 80
    browser.enter("viewer-field", "0")

    near = np.linalg.norm(probe(right=20)[1] - first)
    x, y = browser.middle_of("#viewer-canvas")
    browser.ask("Input.dispatchMouseEvent", type="mouseWheel", x=x, y=y, deltaX=0, deltaY=-500)
    browser.value("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert np.linalg.norm(probe(right=20)[1] - probe()[1]) < 0.8 * near

    browser.enter("viewer-cut", "+2")
    browser.enter("viewer-place", 0.25)
    face, point = probe()
    assert (face, point[2]) == ("Inside", 0.25)

    browser.drag(browser.middle_of("#viewer-reset"))
    x, y = browser.middle_of("#viewer-canvas")
    browser.drag((x, y), (x - 85, y))
    assert probe()[0] == f"Face {NAME}"

    browser.drag(browser.middle_of("#viewer-spots button"))
    face, point = probe()
    assert face == "Inside"
    assert point == pytest.approx([0.5, 0.4, 0.6], abs=2e-3)


def test_a_thinned_inside_still_fills_the_solid(monkeypatch):
    mesh = block(3, 8)
    mesh = replace(mesh, points=mesh.points**4)  # finely graded toward a corner
    monkeypatch.setattr(solid_view, "MOST_CELLS", 100)
    cells, tetrahedra = solid_view._thinned(mesh, np.zeros(len(mesh.points)))
    corners = mesh.points[tetrahedra]
    assert len(cells) < len(mesh.cells)
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 6 == pytest.approx(1, abs=1e-3)
