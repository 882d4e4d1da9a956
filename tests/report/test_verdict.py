import random
from dataclasses import replace
from math import inf

import pytest
from report.made_up import analysis_of, block, summary_of

from fluxfree_core.physics.analysis import Interval
from fluxfree_core.report.limits import limits_of
from fluxfree_core.report.summary import pass_record
from fluxfree_core.report.verdict import verdict_of

PASS = analysis_of(block(2))  # 128 DOFs; the bounds are 1.40625% and 1.875% of the norm


def test_the_verdict_says_what_is_guaranteed_and_rounds_outward():
    verdict = verdict_of(summary_of(PASS, tolerance=0.02))
    assert verdict.success and verdict.tone == "good"
    assert verdict.headline == "Tolerance of 2% met with 128 DOFs, after 1 pass."
    assert "between 1.40% and 1.88% of the solution's norm" in verdict.claims[1]
    assert verdict.claims[0] == "sag 2.0005 +- 0.0015, guaranteed"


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
    assert verdict.tone == "doubtful"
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
    assert verdict_of(summary_of(analysis)).claims[0].endswith(words)


def test_on_a_curved_part_the_guarantee_is_for_the_meshed_shape():
    outputs = {"sag": Interval(1, 0.9, 1.1, "guaranteed", 0.0101, limit=(0, 2))}
    verdict = verdict_of(summary_of(replace(PASS, geometry_error=0.002, outputs=outputs)))
    assert verdict.claims[1].endswith("for the meshed shape; geometry error about 0.10%")
    assert "for the meshed shape; geometry error about 0.011" in verdict.claims[0]
    assert "proven met for the meshed shape" in verdict.claims[0]
    assert any("curved" in line for line in verdict.scope)


def test_a_physics_may_bound_outputs_alone():
    analysis = replace(PASS, energy=None, upper=None, lower=None, error=None)
    assert [claim[:3] for claim in verdict_of(summary_of(analysis, goal="sag")).claims] == ["sag"]


def verdict_on(status="converged", **outputs):
    return verdict_of(summary_of(replace(PASS, outputs=outputs), status=status))


MET = Interval(1, 0.9, 1.1, "guaranteed", limit=(-inf, 2))
EXCEEDED, UNDECIDED = replace(MET, limit=(-inf, 0.5)), replace(MET, limit=(-inf, 1))
ESTIMATED = replace(MET, kind="estimate")


@pytest.mark.parametrize("status", ["converged", "limit_decided", "max_passes", "interrupted"])
def test_the_worst_limit_leads_however_the_run_ended(status):
    verdict = verdict_on(status, a=MET, b=ESTIMATED, c=UNDECIDED, d=EXCEEDED)
    assert (verdict.tone, verdict.standing) == ("bad", "exceeded")
    assert verdict.headline == (
        "FAIL: the limit on d (utilisation at least 180%) is proven exceeded; "
        "the limit on c (utilisation 90.0% to 111%) is undecided; "
        "the limit on b (utilisation at most 55.1%) is met, but only by an estimate: this is NOT guaranteed."
    )


@pytest.mark.parametrize(
    ("other", "answer", "tone"),
    [
        (MET, "PASS", "good"),
        (ESTIMATED, "NOT PROVEN", "doubtful"),
        (replace(MET, kind="reference-mesh"), "NOT PROVEN", "doubtful"),
        (UNDECIDED, "UNDECIDED", "doubtful"),
        (replace(MET, geometry_error=1.0), "UNDECIDED", "doubtful"),
        (replace(EXCEEDED, kind="estimate"), "FAIL", "bad"),
    ],
)
def test_only_limits_that_are_all_proven_pass(other, answer, tone):
    verdict = verdict_on(a=MET, b=other)
    assert (verdict.headline.partition(":")[0], verdict.tone) == (answer, tone)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_that_only_the_sign_meets_is_not_green(sign):
    limit = (-inf, 0.5) if sign > 0 else (-0.5, inf)
    verdict = verdict_on(sag=Interval(-2 * sign, -2 * sign - 0.1, -2 * sign + 0.1, "guaranteed", limit=limit))
    assert verdict.tone == "doubtful"
    assert "Check the sign of sag" in verdict.headline
    assert "limit: {min: -0.5, max: 0.5}" in verdict.notes[0]


def test_the_utilisation_is_over_one_exactly_where_the_limit_is_exceeded():
    numbers, seen = random.Random(0), set()
    for _ in range(1000):
        lower, upper = sorted(numbers.uniform(-3, 3) for _ in range(2))
        low, high = sorted(numbers.sample([-2, -1, 0, 1, 2], 2))
        limit = numbers.choice([(low, high), (-inf, high), (low, inf)])
        output = Interval(lower, lower, upper, "guaranteed", numbers.choice([None, 0.2]), limit)
        (found,) = limits_of(pass_record(replace(PASS, outputs={"a": output}), 0))
        if found.utilisation:
            least, most = found.utilisation
            assert found.standing == ("met" if most <= 1 else "exceeded" if least > 1 else "undecided")
            seen.add(found.standing)
    assert len(seen) == 3


def test_a_least_collapse_factor_is_used_as_limit_over_value():
    assert "at most 50.0%" in verdict_on(factor=Interval(3, 3, 3.5, "guaranteed", limit=(1.5, inf))).headline


def test_the_geometry_error_takes_digits_away():
    exact = Interval(123.456789, 123.4567889, 123.4567891, "guaranteed")
    assert verdict_on(flow=exact).claims[0].startswith("flow 123.456789")
    assert verdict_on(flow=replace(exact, geometry_error=1.4)).claims[0].startswith("flow 123.5 +- 0.1,")


def test_a_further_error_beyond_the_tolerance_is_in_the_headline():
    analysis = replace(PASS, also_bounded={"the error of the final stress": (0.5, 4.0)})
    verdict = verdict_of(summary_of(analysis, tolerance=0.02))
    assert verdict.headline.endswith("It does not cover the error of the final stress, which may reach 12.5%.")
    assert verdict.tone == "doubtful"
    assert "final" not in verdict_of(summary_of(analysis, tolerance=0.2)).headline
