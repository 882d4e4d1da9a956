"""`report.html` and `parts.html`: each is one file that needs no network."""

import io
import platform
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from PIL import Image, features

from .. import __version__
from .figures import DPI, WIDTH
from .hot_spots import Spot
from .limits import Limit, limits_of
from .maps import ERROR_COLOURS, FRAME_LABEL, FRAME_SCALE
from .problem_tables import Table
from .summary import Record, main_passes
from .tables import output_interval, pass_caption, pass_row
from .text import ends, near, printable, up
from .verdict import ANSWERS, KIND_WORDS, estimate_of, gauge_words, limits_tone, norm_claims, unit_of, verdict_of

_LIBRARIES = ("numpy", "scipy", "numba", "gmsh")
_LARGE_PICTURE = 120_000  # bytes
_FULL_BAR = 1.5  # the utilisation that fills its bar


@dataclass(frozen=True, eq=False)
class LastPass:
    """What the page shows of the last pass, beyond its record and its pictures."""

    spots: Sequence[Spot] = ()
    outputs: Table | None = None  # what each is, and where
    tables: Sequence[Table] = ()  # loads, reactions, mass
    view: Record | None = None  # of a solid


def page_html(
    summary: Record,
    pictures: Mapping[str, bytes],
    frames: Mapping[int, bytes],
    case_text: str,
    overrides: Sequence[str],
    last_pass: LastPass,
) -> str:
    """`pictures` are PNG files by name without the suffix, and `frames` those of the passes by number."""
    passes = main_passes(summary)
    last = passes[-1] if passes else None
    colours = ERROR_COLOURS([step / 8 for step in range(9)], bytes=True)
    return _render(
        "page.html",
        title=summary["title"],
        verdict=verdict_of(summary),
        last=last,
        limits=[_limit_row(limit) for limit in limits_of(last)] if last else [],
        norm_claims=norm_claims(last) if last else [],
        spots=_spots_table(last_pass.spots),
        view=last_pass.view,
        outputs=_outputs_table(last["outputs"] if last else {}, last_pass.outputs),
        envelope=_envelope_table(last or {}),
        problem_tables=last_pass.tables,
        tables={name: _passes_table(run, summary["goal"]) for name, run in summary["runs"].items() if run["passes"]},
        pictures={name: _embedded(data) for name, data in pictures.items()},
        frames=[(pass_caption(number, passes[number - 1]), _embedded(data)) for number, data in frames.items()],
        gradient=", ".join(f"#{bytes(colour[:3]).hex()}" for colour in colours),
        scale=[f"{end:g}%" for end in FRAME_SCALE],
        scale_label=FRAME_LABEL,
        case_text=case_text,
        overrides=overrides,
        versions=_versions(),
    )


def parts_html(title: str, view: Record, parts: Table) -> str:
    """A solid to turn and click on, to find the names of its faces."""
    return _render("parts.html", title=title, view=view, parts=parts)


def _render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value, keep="\n\t") if type(value) is str else value,
    )
    environment.filters["typeset"] = _typeset
    environment.globals["script"] = lambda name: Markup((Path(__file__).parent / "viewer" / name).read_text("utf-8"))
    return environment.get_template(template).render(values)


def _typeset(text: str) -> str:
    """An interval or a vector stays on one line."""
    text = re.sub(
        r"(?<=\d), (?=-?\d)", ",\N{NO-BREAK SPACE}", text.replace(" +- ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
    )
    return text.replace("m^2", "m²").replace("m^3", "m³")


def _embedded(png: bytes) -> Record:
    """A picture's address, and its width in percent of the text's. A large one goes as WebP."""
    image, kind, content = Image.open(io.BytesIO(png)), "png", png
    if len(png) > _LARGE_PICTURE and features.check("webp"):
        image.convert("RGB").save(file := io.BytesIO(), "webp", quality=82, method=1)
        kind, content = "webp", file.getvalue()
    address = f"data:image/{kind};base64,{b64encode(content).decode()}"
    return {"address": address, "width": round(min(100 * image.width / DPI / WIDTH, 100))}


def _limit_row(limit: Limit) -> Record:
    least, most = limit.utilisation or (0, 0)
    return {
        "name": limit.name,
        "value": output_interval(limit.output) + unit_of(limit.output),
        "range": limit.range_words() + unit_of(limit.output),
        "result": limit.result_words(),
        "utilisation": limit.utilisation_words(),
        "bar": round(100 * min((least if limit.standing == "exceeded" else most) / _FULL_BAR, 1), 1),
        "tone": limits_tone([limit]),
    }


def _spots_table(spots: Sequence[Spot]) -> Table:
    rows = [
        [
            spot.letter,
            spot.name,
            spot.place,
            spot.figure,
            near(spot.radius) if spot.radius else "",
            spot.point_value,
            spot.claim,
        ]
        for spot in spots
    ]
    notes = {
        "gauge": "An interval is for the mean over a gauge of that radius. The value at the point is an estimate.",
        "computed": "The largest computed stress changes with the mesh. At a sharp inner corner or the rim of a "
        "clamp it grows without end.",
    }
    headings = ("", "what", "at", "stress", "gauge radius", "at the point", "claim")
    note = " ".join(dict.fromkeys(notes[spot.kind] for spot in spots if spot.kind in notes))
    return Table("Marked places", headings, rows, note).filled()


def _outputs_table(outputs: Mapping[str, Record], described: Table | None) -> Table:
    meanings = (
        {name: (what, ", ".join(filter(None, place))) for name, what, *place in described.rows} if described else {}
    )
    rows = []
    for name, output in outputs.items():
        what, place = meanings.get(name) or meanings.get(name.rpartition("@")[0], ("", ""))
        rows.append(
            [
                name,
                what,
                gauge_words(output) if output.get("location") else place,
                *ends(output["lower"], output["upper"], output["geometry_error"]),
                "" if output["value"] is None else estimate_of(output, "value"),
                up(output["geometry_error"], 2) if output["geometry_error"] else "",
                output.get("unit") or "",
                KIND_WORDS[output["kind"]] + " for the meshed shape" * bool(output["geometry_error"]),
                ANSWERS[Limit(name, output).standing] if "limit" in output else "",
            ]
        )
    headings = ("output", "what it is", "place", "at least", "at most", "computed", "geometry error", "unit", "claim")
    note = (
        "The ends are rounded outward. The computed value is that of the last mesh; the interval, which corrects for "
        "its error, need not hold it."
    )
    return Table("Outputs", (*headings, "limit"), rows, note).filled()


def _envelope_table(record: Record) -> Table:
    """Empty without load cases."""
    rows = []
    for name, envelope in record.get("envelope", {}).items():
        row = [name]
        for load_case in (envelope["min"]["load_case"], envelope["max"]["load_case"]):
            output = record["outputs"][f"{name}@{load_case}"]
            row += [output_interval(output) + unit_of(output), load_case]
        rows.append([*row, envelope["governing"]])
    return Table("Over all load cases", ("output", "least", "under", "greatest", "under", "governing case"), rows)


def _passes_table(run: Record, goal: str | None) -> Record:
    rows = [dict(pass_row(number, record, goal)) for number, record in enumerate(run["passes"], 1)]
    headings = list(dict.fromkeys(heading for row in sorted(rows, key=len, reverse=True) for heading in row))
    return {"run": run, "headings": headings, "rows": [[row.get(key, "") for key in headings] for row in rows]}


def _versions() -> dict[str, str]:
    versions = {"fluxfree": __version__}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions | {"Python": platform.python_version()}
