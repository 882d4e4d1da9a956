"""What a run has shown, in words. The console and the page print the same sentences."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from ..errors import show_point
from ..physics.analysis import relative
from .limits import Limit, Standing, limits_of
from .summary import MAIN_RUN, Record, governing, percent_of_norm
from .tables import output_interval
from .text import as_precise, counted, down, listed, near, sentence, up

Tone = Literal["good", "doubtful", "bad"]  # green, amber and red

SUCCESSES = ("converged", "limit_decided", "bounded")
_HEADLINES = {
    "converged": "Tolerance of {tolerance} met",
    "limit_decided": "Stopped early",
    "bounded": "Error bounded",
    "running": "Still running: tolerance of {tolerance} not yet met",
    "interrupted": "Interrupted: tolerance of {tolerance} not met",
    "failed": "Failed",
}
ANSWERS = {"exceeded": "FAIL", "undecided": "UNDECIDED", "unproven": "NOT PROVEN", "met": "PASS"}
_CAVEATS = {
    "reference-mesh": ", against the reference mesh",
    "estimate": ", but only by an estimate: this is NOT guaranteed",
}
KIND_WORDS = {
    "guaranteed": "guaranteed",
    "reference-mesh": "against the reference mesh only",
    "estimate": "an estimate, NOT guaranteed",
}
_SCOPES = {
    "guaranteed": "'Guaranteed' means against the exact solution of the stated problem on the meshed shape, "
    "up to round-off. It does not cover the model, the material data or the loads themselves.",
    "reference-mesh": "Bounds against the reference mesh hold for the solution on that finer mesh. They are "
    "not guaranteed for the exact solution.",
    "estimate": "An estimate is not a bound: the true figure may lie outside it.",
}
_CURVED = (
    "The mesh only approximates curved boundaries, and the bounds are for that meshed shape. The geometry error "
    "estimates what the true curves add; it is not guaranteed."
)
_GAUGE = (
    "A stress has no bound at a point. The interval is that of its mean over a small gauge or patch; the value at the "
    "point itself is an estimate."
)
_SEARCH = (
    "The peak is searched for in the computed stress, so it is an estimate that no other place is worse. Before the "
    "interval meets a limit, it is widened to the most that the stress is estimated to be at any point searched."
)


@dataclass(frozen=True)
class Verdict:
    success: bool  # the run did what it was asked to, which may be to show that a limit is exceeded
    headline: str  # how the limits stand; without any, how the run ended
    tone: Tone = "doubtful"
    standing: Standing | None = "undecided"  # of the worst limit; None if it is known that there is none
    ending: str = ""  # how the run ended, where the limits have the headline
    claims: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what qualifies the claims
    scope: tuple[str, ...] = ()  # what the words in the claims mean
    comparisons: tuple[str, ...] = ()


def verdict_of(summary: Record) -> Verdict:
    run = summary["runs"][MAIN_RUN]
    if not run["passes"]:
        return Verdict(False, f"No pass was finished. {sentence(run['reason'])}".strip())
    last, success = run["passes"][-1], outcome(summary) in SUCCESSES
    limits, ending = limits_of(last), _ending(summary)
    tone = limits_tone(limits)
    claimed = [last] * (last["upper"] is not None) + list(last["outputs"].values())
    kinds = dict.fromkeys(record["kind"] for record in claimed)
    curved = any(record["geometry_error"] for record in claimed)
    notes = [*(note for limit in limits for note in _limit_notes(limit, summary)), *last["notes"], *summary["notes"]]
    sound = success and (bool(limits) or ("estimate" not in kinds and not _beyond_tolerance(summary)))
    return Verdict(
        success=success,
        headline=limits_headline(limits) if limits else ending,
        tone="doubtful" if tone == "good" and not sound else tone,
        standing=limits[0].standing if limits else None,
        ending=ending if limits else "",
        claims=(*output_claims(last), *norm_claims(last)),
        notes=tuple(dict.fromkeys(map(sentence, notes))),
        scope=tuple([_SCOPES[kind] for kind in kinds] + [_CURVED] * curved + _gauge_scopes(last)),
        comparisons=tuple(_comparison(name, other) for name, other in summary["runs"].items() if other is not run),
    )


def _gauge_scopes(record: Record) -> list[str]:
    scopes = {"location": _GAUGE, "singular": _SEARCH}
    return [scope for key, scope in scopes.items() if any(key in output for output in record["outputs"].values())]


def outcome(summary: Record) -> str:
    """The main run's status, or "bounded" where only one pass was asked for."""
    run = summary["runs"][MAIN_RUN]
    return "bounded" if run["status"] == "max_passes" and summary["max_passes"] == 1 else run["status"]


def limits_tone(limits: Sequence[Limit]) -> Tone:
    if any(limit.standing == "exceeded" for limit in limits):
        return "bad"
    is_qualified = any(limit.passes_by_sign or limit.output.get("singular") for limit in limits)
    return "good" if all(limit.standing == "met" for limit in limits) and not is_qualified else "doubtful"


def limits_headline(limits: Sequence[Limit]) -> str:
    """From limits with the worst first: those exceeded, the undecided, the unproven; the met only if all are."""
    shown = [limit for limit in limits if limit.standing != "met"] or limits
    clauses = []
    for result, group in groupby(shown, _headline_result):
        names = [limit.name + _in_brackets("utilisation", limit.utilisation_words()) for limit in group]
        subject = f"the limit on {names[0]} is" if len(names) == 1 else f"the limits on {listed(names)} are"
        clauses.append(f"{subject} {result}")
    headline = f"{ANSWERS[limits[0].standing]}: {'; '.join(clauses)}.{sign_warning(limits)}"
    # A search for the peak bounds the stress at the places that it has found.
    met = [limit.output for limit in shown if limit.output["limit_verdict"] == "met"]
    if searched := [output for output in met if "singular" in output]:
        headline += " That no other place is more stressed is an estimate."
        if count := max(len(output["singular"] or ()) for output in searched):
            headline += f" This leaves out {counted(count, 'place')} where the stress has no finite value."
    return headline


def sign_warning(limits: Sequence[Limit]) -> str:
    """A further sentence for a headline, with the space before it."""
    names = list(dict.fromkeys(limit.name for limit in limits if limit.passes_by_sign))
    return f" Check the sign of {listed(names)}, whose size is not within its limit." if names else ""


def output_claims(record: Record) -> list[str]:
    """One for each output. With load cases it is that of the governing one, and the range of all."""
    outputs = record["outputs"]
    if "envelope" not in record:
        return [output_claim(name, output) for name, output in outputs.items()]
    claims = []
    for name, envelope in record["envelope"].items():
        key = f"{name}@{envelope['governing']}"
        least, most = (envelope[end]["load_case"] for end in ("min", "max"))
        low, high = (output_interval(outputs[f"{name}@{case}"]) for case in (least, most))
        span = f"{low} ({least}) to {high}{unit_of(outputs[key])} ({most})"
        claims += [output_claim(key, outputs[key]), f"That case governs. In all, {name} goes from {span}"]
    return claims


def output_claim(name: str, output: Record) -> str:
    unit = unit_of(output)
    claim = f"{name} {output_interval(output)}{unit}, {KIND_WORDS[output['kind']]}"
    if output["geometry_error"]:
        claim += f" for the meshed shape; geometry error about {up(output['geometry_error'], 2)}{unit}"
    if output.get("location"):
        claim += f"; {gauge_words(output)}"
    if output.get("point_value") is not None:
        claim += f"; at the point itself about {estimate_of(output, 'point_value')}{unit}"
    if "limit" in output:
        limit = Limit(name, output)
        claim += f"; limit ({limit.range_words()}) {limit.result_words()}"
    return claim


def norm_claims(record: Record) -> list[str]:
    """What a pass shows about the error of the whole solution."""
    claims = [_norm_claim(record)] if record["upper"] is not None else []
    for quantity, (upper, norm) in record.get("also_bounded", {}).items():
        size = f"{up(100 * upper / norm)}% of its norm ({up(upper)})" if norm else up(upper)
        claims.append(f"{sentence(quantity).rstrip('.')} is at most {size}, {KIND_WORDS[record['kind']]}")
    return claims


def gauge_words(output: Record) -> str:
    radius = f" of radius {near(output['radius'])}" if output.get("radius") else ""
    return f"the mean over a {output.get('shape', 'gauge')}{radius} at {show_point(output['location'])}"


def estimate_of(output: Record, key: str) -> str:
    """A figure of an output that bounds nothing, to the digits of its interval."""
    return as_precise(output[key], output["lower"], output["upper"], output["geometry_error"])


def unit_of(output: Record) -> str:
    """With the space before it."""
    return f" {output['unit']}" if output.get("unit") else ""


def _headline_result(limit: Limit) -> str:
    verdict, kind = limit.output["limit_verdict"], limit.output["kind"]
    return f"{verdict}{_CAVEATS[kind]}" if verdict and kind in _CAVEATS else limit.result_words()


def _in_brackets(name: str, value: str) -> str:
    return f" ({name} {value})" if value else ""


def _limit_notes(limit: Limit, summary: Record) -> list[str]:
    notes = [limit.sign_note()] if limit.has_other_sign else []
    is_finite = None not in (limit.output["lower"], limit.output["upper"])
    if limit.standing == "undecided" and is_finite and outcome(summary) in ("converged", "limit_decided"):
        goal = "" if summary["goal"] in (limit.name, limit.name.rpartition("@")[0]) else "make it adapt.goal and "
        notes.append(f"To decide the limit on {limit.name}, {goal}lower adapt.tolerance.")
    return notes


def _ending(summary: Record) -> str:
    run, status = summary["runs"][MAIN_RUN], outcome(summary)
    last = run["passes"][-1]
    words = _HEADLINES.get(status, "Stopped: tolerance of {tolerance} not met")
    goal = f" on {summary['goal']}" if summary["goal"] else ""
    ending = words.format(tolerance=f"{100 * summary['tolerance']:.6g}%{goal}")
    ending += f" with {last['dofs']:,} DOFs, after {counted(len(run['passes']), 'pass', 'passes')}"
    if status == "limit_decided":  # its reason speaks of one limit, and the headline of all
        return f"{ending}, because a limit is decided."
    if status in SUCCESSES:
        ending += _CAVEATS.get(last["outputs"].get(governing(last, summary["goal"]), last)["kind"], "")
    sentences = [f"{ending}.", "" if status in SUCCESSES else sentence(run["reason"])]
    if status == "converged":
        sentences += [f"It does not cover {beyond}." for beyond in _beyond_tolerance(summary)]
    return " ".join(filter(None, sentences))


def _beyond_tolerance(summary: Record) -> list[str]:
    """The further errors that a pass bounds, where the tolerance would be taken to hold for them but does not."""
    further = summary["runs"][MAIN_RUN]["passes"][-1].get("also_bounded", {})
    return [
        f"{quantity}, which may reach {f'{up(100 * upper / norm)}%' if norm else up(upper)}"
        for quantity, (upper, norm) in further.items()
        if relative(upper, norm) > summary["tolerance"] and not summary["goal"]
    ]


def _norm_claim(record: Record) -> str:
    def bracket(lower: float | None, upper: float, unit: str = "") -> str:
        return f"between {down(lower)}{unit} and {up(upper)}{unit}" if lower else f"at most {up(upper)}{unit}"

    size, geometry = bracket(record["lower"], record["upper"]), record["geometry_error"]
    geometry_size = near(geometry or 0.0, 2)
    if (share := percent_of_norm(record, "upper")) is not None:
        size = f"{bracket(percent_of_norm(record, 'lower'), share, '%')} of the solution's norm ({size})"
        geometry_size = f"{near(percent_of_norm(record, 'geometry_error') or 0.0, 2)}%"
    claim = f"{sentence(record['quantity']).rstrip('.')} is {size}, {KIND_WORDS[record['kind']]}"
    return f"{claim} for the meshed shape; geometry error about {geometry_size}" if geometry else claim


def _comparison(name: str, run: Record) -> str:
    if not run["passes"] or run["passes"][-1]["measure"] is None:
        return f"The {name} rule finished no pass. {sentence(run['reason'])}".strip()
    last, count = run["passes"][-1], counted(len(run["passes"]), "pass", "passes")
    result = "met the tolerance" if run["status"] == "converged" else f"reached {up(100 * last['measure'])}%"
    trouble = sentence(run["reason"]) if run["status"] in ("failed", "stalled", "memory") else ""
    return f"The {name} rule {result} with {last['dofs']:,} DOFs, after {count}. {trouble}".strip()
