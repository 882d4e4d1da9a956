"""Writes the reference page and the JSON Schema from the schema: `python -m config.reference docs`."""

import json
import sys
from pathlib import Path
from typing import Any

from .schema.case import CaseFile
from .schema.study import StudyFile

RANGES = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}
PYDANTIC_RANGES = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
INTRODUCTION = """\
# The case file

<!-- Generated from config/schema/ by `python -m config.reference docs`. Edit it there. -->

A case is a YAML file. Only the model, the geometry, the material and a load are required.

```yaml
title: Bracket
model: plane_stress
parameters: {depth: 2}
geometry:
  outline: [[0, 0, base], [4, 0, wet], [4, 2], [0, 2]]
  holes:
    - {circle: [2, 1, 0.3], name: bore}
material: {young: 10e9, poisson: 0.2}
supports:
  - {boundary: base, fix: all}
loads:
  - {boundary: wet, pressure: 9810 * (depth - y)}
outputs:
  - {name: sway, mean_displacement: x, boundary: bore}
adapt: {tolerance: 1%}
```

- Every number may be arithmetic on the parameters. An *expression* may use x, y and z too, and a *condition*
  compares expressions. [Expressions](expressions.md) has the language, how YAML is read, and the limits.
- A part of the geometry goes by its name or its number. A list of them means all together.
- A key with a physics beside it is refused for any other. `null` gives a key its default.
- `--set KEY.PATH=VALUE` replaces one value, as in `--set loads.0.pressure=1e4 --set "compare=[uniform]"`.
  Lists count from 0.
- For completion in an editor that uses the YAML language server, start the file with
  `# yaml-language-server: $schema=PATH/case.schema.json`, naming [this schema](../case.schema.json).
"""
STUDY_INTRODUCTION = """\
# The study file

```yaml
case: dam.yaml
set: {adapt.tolerance: 2%}
vary:
  parameters.depth: {from: 4, to: 16, count: 7}
  element.degree: [1, 2]
```
"""


def json_schema() -> str:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **_tidy(CaseFile.model_json_schema()),
    }
    return json.dumps(schema, indent=1, sort_keys=True) + "\n"


def page() -> str:
    case, study = (_tidy(model.model_json_schema()) for model in (CaseFile, StudyFile))
    return "\n".join([INTRODUCTION, *_sections(case), STUDY_INTRODUCTION, *_sections(study)])


def _tidy(node: Any) -> Any:
    """Standard words for ranges, and `anyOf` throughout: alternatives overlap, as a number may be text."""
    if isinstance(node, list):
        return [_tidy(item) for item in node]
    if not isinstance(node, dict):
        return node
    names = PYDANTIC_RANGES | {"oneOf": "anyOf"}
    tidy = {names.get(name, name): _tidy(value) for name, value in node.items()}
    if "description" in tidy and "properties" not in tidy:
        tidy.pop("title", None)
    if "true" in tidy.get("enum", ()):  # an editor reads it as a boolean
        return {"enum": [True if word == "true" else word for word in tidy["enum"]]}
    return tidy


def _sections(schema: dict[str, Any]) -> list[str]:
    """A table for each block, in the order in which they are first mentioned."""
    sections, blocks = [], [schema]
    for block in blocks:  # it grows
        mentioned: list[str] = []
        rows = [_row(name, key, block, mentioned) for name, key in block["properties"].items()]
        blocks += [schema["$defs"][name] for name in dict.fromkeys(mentioned) if schema["$defs"][name] not in blocks]
        heading = "" if block is schema else f"## {block['title']}\n\n"
        table = "\n".join(["| key | value | default | meaning |", "| --- | --- | --- | --- |", *rows])
        sections.append(f"{heading}{block['description']}\n\n{table}\n")
    return sections


def _row(name: str, key: dict[str, Any], block: dict[str, Any], mentioned: list[str]) -> str:
    default = key.get("default")
    shown = "" if default in (None, [], {}) else f"`{json.dumps(default).strip(chr(34))}`"
    shown = "required" if name in block.get("required", ()) else shown
    only = f" *({', '.join(key['x-physics'])})*" if "x-physics" in key else ""
    return f"| `{name}` | {_kind(key, mentioned)} | {shown} | {key['description']}{only} |"


def _kind(node: dict[str, Any], mentioned: list[str]) -> str:
    """What a value may be, in words."""
    ranges = ", ".join(f"{sign} {node[word]}" for word, sign in RANGES.items() if word in node)
    return f"{_bare_kind(node, mentioned)} {ranges}".strip()


def _bare_kind(node: dict[str, Any], mentioned: list[str]) -> str:
    if "x-kind" in node:
        return str(node["x-kind"])
    if "$ref" in node:
        mentioned.append(node["$ref"].rpartition("/")[2])
        return f"[{mentioned[-1]}](#{mentioned[-1].lower()})"
    if "enum" in node:
        return ", ".join(f"`{word}`".lower() for word in node["enum"])
    if "anyOf" in node:
        kinds = [_kind(other, mentioned) for other in node["anyOf"] if other.get("type") != "null"]
        return " or ".join("a list of them" if kind == f"list of ({kinds[0]})" else kind for kind in kinds)
    if node.get("type") == "array":
        counts = dict.fromkeys((node.get("minItems", 0), node.get("maxItems", 0)))
        count = " or ".join(map(str, counts)) + " " if 0 < node.get("maxItems", 0) <= 3 else ""
        return f"list of {count}({_kind(node['items'], mentioned)})"
    if node.get("type") == "object":
        values = node["additionalProperties"]
        return f"name: ({_kind(values if isinstance(values, dict) else {}, mentioned)})"
    return "any value"


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "docs")
    (folder / "reference/case-file.md").write_text(page(), encoding="utf-8")
    (folder / "case.schema.json").write_text(json_schema(), encoding="utf-8")
