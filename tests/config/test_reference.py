"""The generated pages are current, and the examples and limits in the docs are true."""

import json
import re
from pathlib import Path

from config import limits, parse_case, reference

DOCS = Path(__file__).parents[2] / "docs"
STALE = "Run `python -m config.reference docs`."


def test_the_generated_files_are_current():
    assert (DOCS / "reference/case-file.md").read_text(encoding="utf-8") == reference.page(), STALE
    assert json.loads((DOCS / "case.schema.json").read_text()) == json.loads(reference.json_schema()), STALE


def test_the_example_is_a_case():
    example = re.search(r"```yaml\n(.*?)```", reference.page(), re.DOTALL)[1]
    assert parse_case(example).title == "Bracket"


def test_every_limit_is_stated():
    stated = (DOCS / "reference/expressions.md").read_text(encoding="utf-8").partition("## Limits")[2]
    numbers = set(re.findall(r"\d+(?:,\d{3})*(?:e\+\d+)?", stated))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= numbers
