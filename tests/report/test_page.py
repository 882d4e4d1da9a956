import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from report.made_up import analysis_of, block, summary_of

from fluxfree_core.report.maps import frame_png
from fluxfree_core.report.page import page_html

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
NAME = "</title></pre><script>window.ran = true</script> & <b>{{ 7 * 7 }}"
# Uses the page as a reader would, and writes down what it then shows.
READER = """<script>addEventListener("load", () => {
  const frames = [...document.querySelectorAll(".frame")];
  const shown = () => frames.filter(frame => frame.offsetHeight).map(frame => frame.innerText.trim());
  const seen = {first: shown(), ran: !!window.ran, title: document.querySelector("h1").textContent};
  const slider = document.getElementById("slider");
  slider.value = 1;
  slider.dispatchEvent(new Event("input"));
  seen.slid = shown();
  seen.top = document.querySelector("h1").nextElementSibling.innerText;
  seen.case = document.getElementById("case").textContent;
  seen.output = document.querySelector("#outputs td").textContent;
  seen.images = [...document.images].map(image => image.naturalWidth > 0);
  seen.overflows = document.documentElement.scrollWidth > innerWidth;
  document.body.dataset.seen = JSON.stringify(seen);
})</script>"""


@pytest.fixture(scope="module")
def page():
    analyses = [analysis_of(block(2, cuts)) for cuts in (2, 4)]
    analyses = [replace(analysis, outputs={NAME: analysis.outputs["sag"]}) for analysis in analyses]
    frames = {number: frame_png(a.mesh, a.refinement, 0.1) for number, a in enumerate(analyses, 1)}
    pictures = {"problem": frames[1], "of_a_new_physics": frames[2]}
    return page_html(summary_of(*analyses, title=NAME), pictures, frames, f"title: {NAME}\n", [NAME])


def test_the_page_refers_to_nothing_outside_itself(page):
    assert set(re.findall(r"""(?:src|href)=["']?(\w*:?)""", page)) == {"data:"}
    assert "url(" not in page


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")
def test_the_page_works_in_a_browser(page, tmp_path):
    (tmp_path / "report.html").write_text(page.replace("</body>", READER + "</body>"), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path / 'profile'}"]
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    command = [CHROMIUM, *options, *offline, "--dump-dom", (tmp_path / "report.html").as_uri()]
    document = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', document)[1]))
    assert seen["top"].startswith("Tolerance of 1% met")
    assert [caption[:6] for caption in seen["first"] + seen["slid"]] == ["pass 2", "pass 1"]
    assert (seen["title"], seen["output"], seen["case"]) == (NAME, NAME, f"title: {NAME}\n")
    assert seen["images"] == [True] * 4
    assert not seen["ran"]
    assert not seen["overflows"]
