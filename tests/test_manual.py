"""The commands and snippets of the manual, as a reader would use them. docs/reference/python.md has its own test."""

import json
import re
import shlex
from pathlib import Path

import pytest
import yaml

import adapt
from config import load_study, parse_case

ROOT = Path(adapt.__file__).parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
# Ten thousand orders of the stars take long. tests/test_studies.py runs fewer.
# So does a peak stress in a solid. tests/physics/test_stress_peaks.py has smaller ones.
SLOW = {"fluxfree study studies/star_orderings.yaml", "fluxfree shaft.yaml --require-limits"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith("fluxfree ") and line not in SLOW]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_commands_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page == "first-bound.md":
        Path("shelf.yaml").write_text(blocks(page, "yaml")[0])
    for command in commands(page):
        assert adapt.main(shlex.split(command, comments=True)[1:]) == 0, command
    if page == "first-bound.md":
        sag = json.loads(Path("results/shelf/summary.json").read_text())["runs"]["adaptive"]["passes"][-1]["outputs"]
        assert sag["sag"]["kind"] == "guaranteed"
        assert 0 < sag["sag"]["lower"] < sag["sag"]["upper"] < 1


# A snippet shows only some keys. The rest come from this shipped case.
COMPLETED_BY = {
    "fracture.md": "edge_crack",
    "hyperelasticity.md": "hyperelastic_block",
    "limit-analysis.md": "prandtl_punch",
    "viscoelasticity.md": "viscoelastic_narrowing",
}


@pytest.mark.parametrize(("page", "number"), [(page, n) for page in PAGES for n in range(len(blocks(page, "yaml")))])
def test_each_snippet_is_valid(page, number, tmp_path):
    snippet = blocks(page, "yaml")[number]
    keys = yaml.safe_load(snippet)
    if "case" in keys:
        dam = yaml.safe_load((ROOT / "cases/dam.yaml").read_text())
        (tmp_path / "dam.yaml").write_text(json.dumps(dam | {"parameters": {"level": 16, "depth": 16}}))
        (tmp_path / "study.yaml").write_text(snippet)
        assert len(load_study(tmp_path / "study.yaml").points) > 1
        return
    rest = {}
    if not ({"geometry", "material"} <= keys.keys() and {"loads", "load_cases"} & keys.keys()):
        base = yaml.safe_load((ROOT / f"cases/{COMPLETED_BY.get(page, 'cook')}.yaml").read_text())
        rest = {key: value for key, value in base.items() if key not in keys}
        if "cracks" in keys.get("geometry", {}) and "outline" not in keys["geometry"]:
            snippet = snippet.replace("geometry:", f"geometry:\n  outline: {json.dumps(base['geometry']['outline'])}")
    text = snippet + "".join(f"{key}: {json.dumps(value)}\n" for key, value in rest.items())
    (tmp_path / "heat.yaml").write_text(blocks(page, "yaml")[0])
    folder = ROOT / ("cases" if "file: geometry/" in text else "cases/geometry")
    assert parse_case(text, "snippet", tmp_path if "heat.yaml" in text else folder).problem.loads


@pytest.mark.parametrize("page", PAGES)
def test_each_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_gallery_shows_every_case():
    shown = set(re.findall(r"`(\w+)`", PAGES["gallery.md"].read_text(encoding="utf-8")))
    assert {path.stem for path in (ROOT / "cases").rglob("*.yaml")} <= shown
