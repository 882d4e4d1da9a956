"""The table of passes: rounded for people, and in full as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from .limits import Limit
from .summary import Record, effectivity, governing, leading_outputs, percent_of_norm
from .text import down, near, plus_minus, printable, up

_NORMS = (("lower", "lower", down), ("upper", "upper", up), ("error", "error", near))
_FIGURES = (
    "dofs",
    "cells",
    "energy",
    "lower",
    "upper",
    "error",
    "kind",
    "equilibrium_defect",
    "geometry_error",
)


def pass_row(number: int, record: Record, goal: str | None) -> list[tuple[str, str]]:
    """Headings and entries of one pass. Of the outputs it shows the goal, or else the first."""
    row = [("pass", str(number)), ("DOFs", f"{record['dofs']:,}")]
    for key, heading, rounded in (*_NORMS, ("geometry_error", "geometry", near)):
        if record[key] is not None:
            share = percent_of_norm(record, key)
            row.append((heading, rounded(record[key]) if share is None else f"{rounded(share)}%"))
    if (ratio := effectivity(record)) is not None:
        row.append(("effect.", f"{ratio:.3f}"))
    kinds = {record["kind"]}
    if record["outputs"]:
        goal = governing(record, goal)
        name = goal if goal in record["outputs"] else leading_outputs(record)[0]
        output = record["outputs"][name]
        # The governing case may change from pass to pass, and the heading must not.
        heading, _, load_case = name.rpartition("@") if "envelope" in record else (name, "", "")
        row.append((f"output {printable(str(heading))}", output_interval(output)))
        row += [("load case", printable(load_case))] * bool(load_case)
        kinds.add(output["kind"])
    row.append(("time", f"{sum(record['seconds'].values()):.1f} s"))
    return [*row, ("", "estimate")] if "estimate" in kinds else row


def output_interval(output: Record) -> str:
    """With no more digits than its gap and its geometry error leave."""
    return plus_minus(output["lower"], output["upper"], output["geometry_error"])


def pass_caption(number: int, record: Record) -> str:
    """Such as "pass 3: 4,120 DOFs, bound 1.25%"."""
    caption = f"pass {number}: {record['dofs']:,} DOFs"
    if (share := percent_of_norm(record, "upper")) is not None:
        return f"{caption}, {'estimate' if record['kind'] == 'estimate' else 'bound'} {up(share)}%"
    return caption if record["measure"] is None else f"{caption}, half gap {up(100 * record['measure'])}%"


def convergence_csv(summary: Record) -> str:
    return csv_text(
        [
            {"run": name, "pass": number, **flat_pass(record)}
            for name, run in summary["runs"].items()
            for number, record in enumerate(run["passes"], 1)
        ]
    )


def flat_pass(record: Record) -> Record:
    """The figures of a pass by column name."""
    row = {key: record[key] for key in _FIGURES}
    row |= {"effectivity": effectivity(record), "measure": record["measure"]}
    row["seconds"] = sum(record["seconds"].values())
    for name, output in record["outputs"].items():
        figures = {key: value for key, value in output.items() if not isinstance(value, list | dict)}
        figures |= {f"location.{axis}": value for axis, value in zip("xyz", output.get("location") or (), strict=False)}
        if "limit" in output:
            figures["utilisation"] = (Limit(name, output).utilisation or (None, None))[1]
        row |= {f"outputs.{name}.{key}": value for key, value in figures.items()}
    return row


def csv_text(rows: Sequence[Record]) -> str:
    """Every key of any row is a column. Numbers keep all their digits, so bounds stay bounds."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    table: list[Sequence[Any]] = [columns, *([row.get(column) for column in columns] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows([_entry(value) for value in line] for line in table)
    return text.getvalue()


def _entry(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # A spreadsheet would run text that starts like a formula.
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
