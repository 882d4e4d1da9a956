"""A pass with several load cases is certified for the one that governs, as an ordinary linear problem."""

from dataclasses import replace
from typing import Any

from ..physics.analysis import Analysis
from ..physics.load_cases.physics import OneLoadCase
from ..problem.load_cases import under
from ..problem.statement import Problem
from .checker.basics import quoted, require
from .contents import Contents
from .linear import linear_contents


def load_case_contents(analysis: Analysis, evidence: OneLoadCase) -> Contents:
    assert evidence.analysis.evidence is not None
    contents = linear_contents(evidence.analysis, evidence.analysis.evidence())
    note = f"This is about the load case '{evidence.name}' alone. The others, and their envelope, are left out."
    manifest = {**contents.manifest, "load_case": evidence.name, "notes": [*contents.manifest["notes"], note]}
    return replace(contents, manifest=manifest)


def certified_problem(problem: Problem, manifest: Any) -> tuple[Problem, list[str]]:
    """The load case that a certificate says it is about, and a line on those that it leaves out."""
    if not problem.load_cases:
        return problem, []
    name = manifest.get("load_case")
    matches = [case for case in problem.load_cases if case.name == name]
    require(bool(matches), "it is about none of its load cases")
    others = ", ".join(quoted(case.name) for case in problem.load_cases if case.name != name)
    lines = [f"It is the load case {quoted(name)}" + (f". Not in the certificate: {others}" if others else "")]
    return under(problem, dict(matches[0].factors)), lines
