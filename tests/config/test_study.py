"""Study files."""

from pathlib import Path

import pytest

from config import load_study, parse_case
from fluxfree_core.errors import InputError
from tests.config.samples import PLATE

SHIPPED = sorted((Path(__file__).parents[2] / "cases" / "studies").glob("*.yaml"))


@pytest.fixture
def study(tmp_path):
    def load(text):
        (tmp_path / "plate.yaml").write_text(PLATE)
        (tmp_path / "study.yaml").write_text("case: plate.yaml\n" + text)
        return load_study(tmp_path / "study.yaml")

    return load


def cases(study):
    return [parse_case(study.case.text, overrides=point.overrides) for point in study.points]


def test_a_grid(study):
    grid = study(
        "set: {adapt.tolerance: 2%}\n"
        "vary:\n  parameters.depth: {From: 0.1, to: 0.4, count: 4}\n  adapt.rule: [optimal, uniform]"
    )
    assert (grid.title, grid.keys, len(grid.points)) == ("Plate", ("parameters.depth", "adapt.rule"), 8)
    assert grid.points[5].label == "parameters.depth=0.3, adapt.rule=uniform"
    assert grid.points[5].values == (0.3, "uniform")
    assert {case.settings.adapt.tolerance for case in cases(grid)} == {0.02}
    assert len({case.fingerprint for case in cases(grid)}) == 4


def test_values_of_any_shape_reach_the_case_unchanged(study):
    grid = study(
        "set: {parameters: {depth: 1, E: 7}, material.young: E, title: 'a: \"b\" # é'}\n"
        "vary: {loads.0: [{boundary: wet, traction: [max(1, 2), 0]}, {boundary: 'null', pressure: 1}]}"
    )
    first, second = cases(grid)
    assert (first.title, first.problem.materials[0].young) == ('a: "b" # é', 7)
    assert (first.problem.loads[0].kind, second.problem.loads[0].place.names) == ("traction", ("null",))


def test_one_bad_value_does_not_refuse_the_others(study):
    assert len(study("vary: {material.poisson: [0.6, 0.3]}").points) == 2


def test_orderings(study):
    orderings = study("orderings: {singular: [[0, 0]]}").orderings
    assert (orderings.count, orderings.singular) == (10_000, ((0, 0),))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("vary:\n  element.degree: [1]\n  parameters.dept: [1, 2]", 4, "Did you mean 'depth'?"),
        ("vary: {element.degree: [1]}\nset:\n  adapt.tolerence: 1%", 4, "Did you mean 'tolerance'?"),
        ("vary: {thickness: {from: 1, to: 2}}", 2, "'count' is missing"),
        ("vary: {thickness: [1, 1]}", 2, "twice"),
        ("vary: {thickness: [0,5, 1]}", 2, "comma"),
        ("vary: {thickness: []}", 2, "at least 1"),
        ("vary: {thickness: [1]}\nset: {thickness: 2}", 2, "under `set` too"),
        ("vary: {a: &a {from: 0, to: 1, count: 9999}, b: *a, c: *a}", 2, "limit"),
        ("orderings: {singular: [[0, 0, 0]]}", 2, "3 component"),
        ("varry: {}", 2, "Did you mean 'vary'?"),
    ],
)
def test_a_mistake_is_named_with_its_line(study, text, line, words):
    with pytest.raises(InputError) as caught:
        study(text)
    assert words in str(caught.value)
    assert caught.value.location.endswith(f"study.yaml:{line}")


def test_a_study_must_do_something(study):
    with pytest.raises(InputError, match="either `vary` or `orderings`"):
        study("")


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_the_shipped_studies(path):
    assert load_study(path).notes == ()
