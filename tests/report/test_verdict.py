from dataclasses import replace

import pytest
from report.made_up import analysis_of, block, summary_of

from fluxfree_core.physics.analysis import Interval
from fluxfree_core.report.verdict import verdict_of

PASS = analysis_of(block(2))  # 128 DOFs; the bounds are 1.40625% and 1.875% of the norm


def test_the_verdict_says_what_is_guaranteed_and_rounds_outward():
    verdict = verdict_of(summary_of(PASS, tolerance=0.02))
    assert verdict.success and verdict.proven
    assert verdict.headline == "Tolerance of 2% met with 128 DOFs, after 1 pass."
    assert "between 1.40% and 1.88% of the solution's norm" in verdict.claims[0]
    assert verdict.claims[1] == "sag 2.0005 +- 0.0015, guaranteed"


@pytest.mark.parametrize(
    ("status", "max_passes", "success"),
    [
        ("converged", 40, True),
        ("limit_decided", 40, True),
        ("max_passes", 1, True),
        ("max_passes", 2, False),
        *((status, 1, False) for status in ("stalled", "max_dofs", "memory", "interrupted", "failed", "running")),
    ],
)
def test_only_a_finished_job_is_a_success(status, max_passes, success):
    assert verdict_of(summary_of(PASS, status=status, max_passes=max_passes)).success == success


def test_an_estimate_is_never_called_guaranteed():
    outputs = {"sag": Interval(1, 0.9, 1.1, "estimate", limit=(0, 2))}
    verdict = verdict_of(summary_of(replace(PASS, kind="estimate", outputs=outputs, notes=("a star is unbalanced",))))
    assert not verdict.proven
    assert verdict.notes == ("A star is unbalanced.",)
    for line in (verdict.headline, *verdict.claims):
        assert "NOT guaranteed" in line
        assert "proven" not in line


def test_a_bound_against_a_reference_mesh_says_so_in_the_headline():
    verdict = verdict_of(summary_of(replace(PASS, kind="reference-mesh", outputs={})))
    assert "reference mesh" in verdict.headline
    assert "guaranteed" not in verdict.claims[0]


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ((-float("inf"), 2), "limit (at most 2) proven met"),
        ((1.5, float("inf")), "limit (at least 1.5) proven exceeded"),
        ((0, 1), "limit (at least 0 and at most 1) undecided"),
    ],
)
def test_limits(limit, words):
    analysis = replace(PASS, outputs={"sag": Interval(1, 0.9, 1.1, "guaranteed", limit=limit)})
    assert verdict_of(summary_of(analysis)).claims[1].endswith(words)


def test_on_a_curved_part_the_guarantee_is_for_the_meshed_shape():
    outputs = {"sag": Interval(1, 0.9, 1.1, "guaranteed", 0.0101, limit=(0, 2))}
    verdict = verdict_of(summary_of(replace(PASS, geometry_error=0.002, outputs=outputs)))
    assert verdict.claims[0].endswith("for the meshed shape; geometry error about 0.10%")
    assert "for the meshed shape; geometry error about 0.011" in verdict.claims[1]
    assert "proven met for the meshed shape" in verdict.claims[1]
    assert any("curved" in line for line in verdict.scope)


def test_a_physics_may_bound_outputs_alone():
    analysis = replace(PASS, energy=None, upper=None, lower=None, error=None)
    assert [claim[:3] for claim in verdict_of(summary_of(analysis, goal="sag")).claims] == ["sag"]
