"""`report.html`: one file that needs no network, made from the summary and the pictures."""

import platform
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata

from jinja2 import Environment, PackageLoader, StrictUndefined

from .. import __version__
from .limits import Limit
from .maps import ERROR_COLOURS, FRAME_LABEL, FRAME_SCALE
from .summary import MAIN_RUN, Record
from .tables import pass_caption, pass_row
from .text import ends, printable, up
from .verdict import KIND_WORDS, estimate_of, verdict_of

_LIBRARIES = ("numpy", "scipy", "numba", "gmsh")


def page_html(
    summary: Record,
    pictures: Mapping[str, bytes],
    frames: Mapping[int, bytes],
    case_text: str,
    overrides: Sequence[str],
) -> str:
    """`pictures` are PNG files by name without the suffix, and `frames` those of the passes by number."""
    passes = summary["runs"][MAIN_RUN]["passes"]
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value, keep="\n\t") if type(value) is str else value,
    )
    environment.filters["typeset"] = lambda text: text.replace(" +- ", " ± ")
    colours = ERROR_COLOURS([step / 8 for step in range(9)], bytes=True)
    return environment.get_template("page.html").render(
        title=summary["title"],
        verdict=verdict_of(summary),
        last=passes[-1] if passes else None,
        outputs=[_output_row(*item) for item in passes[-1]["outputs"].items()] if passes else [],
        tables={name: _table(run, summary["goal"]) for name, run in summary["runs"].items() if run["passes"]},
        pictures={name: _address(data) for name, data in pictures.items()},
        frames=[(pass_caption(number, passes[number - 1]), _address(data)) for number, data in frames.items()],
        gradient=", ".join(f"#{bytes(colour[:3]).hex()}" for colour in colours),
        scale=[f"{end:g}%" for end in FRAME_SCALE],
        scale_label=FRAME_LABEL,
        case_text=case_text,
        overrides=overrides,
        versions=_versions(),
    )


def _address(png: bytes) -> str:
    return "data:image/png;base64," + b64encode(png).decode()


def _output_row(name: str, output: Record) -> list[str]:
    lower, upper = ends(output["lower"], output["upper"], output["geometry_error"])
    return [
        name,
        lower,
        upper,
        "" if output["value"] is None else estimate_of(output, "value"),
        up(output["geometry_error"], 2) if output["geometry_error"] else "",
        KIND_WORDS[output["kind"]] + (f"; limit {Limit(name, output).result_words()}" if "limit" in output else ""),
    ]


def _table(run: Record, goal: str | None) -> Record:
    rows = [dict(pass_row(number, record, goal)) for number, record in enumerate(run["passes"], 1)]
    headings = list(dict.fromkeys(heading for row in sorted(rows, key=len, reverse=True) for heading in row))
    return {
        "run": run,
        "headings": headings,
        "rows": [[row.get(key, "") for key in headings] for row in rows],
    }


def _versions() -> dict[str, str]:
    versions = {"fluxfree": __version__}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.setdefault(name, metadata.version(name))
    return versions | {"Python": platform.python_version()}
