"""What a run has shown, in words. The console and the page print the same sentences."""

from dataclasses import dataclass

from .summary import MAIN_RUN, Record, percent_of_norm
from .text import counted, down, near, plus_minus, sentence, up

SUCCESSES = ("converged", "limit_decided", "bounded")
_HEADLINES = {
    "converged": "Tolerance of {tolerance} met",
    "limit_decided": "Limit decided",
    "bounded": "Error bounded",
    "running": "Still running: tolerance of {tolerance} not yet met",
    "interrupted": "Interrupted: tolerance of {tolerance} not met",
    "failed": "Failed",
}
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
    "The mesh replaces curved boundaries by flat faces, and the bounds are for that faceted shape. The "
    "geometry error estimates what the true curves add; it is not guaranteed."
)


@dataclass(frozen=True)
class Verdict:
    success: bool  # the run did what it was asked to
    headline: str
    claims: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what qualifies the claims
    scope: tuple[str, ...] = ()  # what the words in the claims mean
    comparisons: tuple[str, ...] = ()
    proven: bool = False  # no claim is a mere estimate


def verdict_of(summary: Record) -> Verdict:
    run = summary["runs"][MAIN_RUN]
    if not run["passes"]:
        return Verdict(False, f"No pass was finished. {sentence(run['reason'])}".strip())
    last = run["passes"][-1]
    claims = [_norm_claim(last)] if last["upper"] is not None else []
    claims += [output_claim(name, output) for name, output in last["outputs"].items()]
    claimed = [last] * (last["upper"] is not None) + list(last["outputs"].values())
    kinds = dict.fromkeys(record["kind"] for record in claimed)
    curved = any(record["geometry_error"] for record in claimed)
    return Verdict(
        success=outcome(summary) in SUCCESSES,
        headline=_headline(summary),
        claims=tuple(claims),
        notes=tuple(dict.fromkeys(sentence(note) for note in [*last["notes"], *summary["notes"]])),
        scope=tuple([_SCOPES[kind] for kind in kinds] + [_CURVED] * curved),
        comparisons=tuple(_comparison(name, other) for name, other in summary["runs"].items() if other is not run),
        proven="estimate" not in kinds,
    )


def outcome(summary: Record) -> str:
    """The main run's status, or "bounded" where only one pass was asked for."""
    run = summary["runs"][MAIN_RUN]
    return "bounded" if run["status"] == "max_passes" and summary["max_passes"] == 1 else run["status"]


def output_claim(name: str, output: Record) -> str:
    claim = f"{name} {plus_minus(output['lower'], output['upper'])}, {KIND_WORDS[output['kind']]}"
    if output["geometry_error"]:
        claim += f" for the meshed shape; geometry error about {up(output['geometry_error'], 2)}"
    return f"{claim}; {limit_words(output)}" if "limit" in output else claim


def limit_words(output: Record) -> str:
    low, high = output["limit"]
    sides = [f"{word} {end:.15g}" for word, end in (("at least", low), ("at most", high)) if end is not None]
    proven = "proven" if output["kind"] == "guaranteed" else "apparently"
    result = f"{proven} {output['limit_verdict']}" if output["limit_verdict"] else "undecided"
    shape = " for the meshed shape" if output["limit_verdict"] and output["geometry_error"] else ""
    return f"limit ({' and '.join(sides)}) {result}{shape}"


def _headline(summary: Record) -> str:
    run, status = summary["runs"][MAIN_RUN], outcome(summary)
    last = run["passes"][-1]
    words = _HEADLINES.get(status, "Stopped: tolerance of {tolerance} not met")
    goal = f" on {summary['goal']}" if summary["goal"] else ""
    headline = words.format(tolerance=f"{100 * summary['tolerance']:.6g}%{goal}")
    headline += f" with {last['dofs']:,} DOFs, after {counted(len(run['passes']), 'pass', 'passes')}"
    if status in SUCCESSES:
        headline += _CAVEATS.get(last["outputs"].get(summary["goal"], last)["kind"], "")
    return f"{headline}. {'' if status in ('converged', 'bounded') else sentence(run['reason'])}".strip()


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
