"""A deck's elements, sections and materials as the model, the thickness and the materials of a case."""

from typing import Any

import numpy as np

from ..readers.abaqus import SECTIONS, section_thickness, show_label
from ..readers.cards import Card
from ..readers.deck import at
from ..readers.raw import SHAPES, real
from .job import Entry, Job

CONSTANTS = {"DENSITY": "density", "EXPANSION": "expansion"}
NOT_LINEAR = {"PLASTIC", "DEFORMATIONPLASTICITY", "CYCLICHARDENING", "CREEP", "VISCOELASTIC", "HYPERELASTIC"}
NOT_LINEAR |= {"HYPERFOAM", "USERMATERIAL", "DAMAGEINITIATION", "DAMAGEEVOLUTION"}
MATERIAL_CARDS = {"ELASTIC", *CONSTANTS, *NOT_LINEAR, "CONDUCTIVITY", "SPECIFICHEAT", "DAMPING", "DEPVAR"}


def add_materials(job: Job) -> None:
    _set_model(job)
    definitions = _definitions(job)
    labels = np.concatenate(job.element_labels)
    covered = [labels[:0]]
    thicknesses: list[float] = []
    for card, scope in job.deck.others:
        if card.keyword not in SECTIONS:
            continue
        with at(card):
            covered.append(job.deck.element_sets.labels([card.options["ELSET"]], scope))
            if (region := job.region([card.options["ELSET"]], scope)) is None:
                if len(covered[-1]):
                    job.omit(card.place, "this section is on bars or a skin", "Model them with the body's elements.")
                continue
            if odd := {"COMPOSITE", "NODALTHICKNESS", "ORIENTATION"} & card.options.keys():
                cure = "Give each region one material and the part one thickness. `angle` turns a material about z."
                job.omit(card.place, f"a section with {min(odd)} has no counterpart", cure)
                if "COMPOSITE" in odd:
                    continue
            if (name := card.options["MATERIAL"].upper()) not in definitions:
                raise ValueError(f"the material '{card.options['MATERIAL']}' is not defined")
            thicknesses.append(section_thickness(card) if job.has_thickness else 1.0)
        if thicknesses[-1] != thicknesses[0]:
            cure = f"A case has one thickness, here {thicknesses[0]:g}. Scale this region's moduli and loads instead."
            job.omit(card.place, f"this section is {thicknesses[-1]:g} thick", cure)
        job.materials.append(Entry(region | _constants(job, definitions[name]), definitions[name][0].place))
    job.thickness = [*thicknesses, 1.0][0]
    if len(bare := np.setdiff1d(labels, np.concatenate(covered))):
        fault = f"{len(bare):,} element(s), such as {show_label(job.deck, int(bare[0]))}, have no section"
        job.omit(job.path.name, fault, "Give them a `material`.")


def _set_model(job: Job) -> None:
    body = [elements for elements in job.deck.elements if SHAPES[elements.shape][0] == job.dimension]
    job.model = next(iter(job.raw.models), "solid" if job.dimension == 3 else "plane_stress")
    for elements in body:
        if elements.model != job.model or elements.kind.startswith("CPEG"):
            fault = f"{elements.kind} elements are not {job.model}, as the case is"
            job.omit(elements.place, fault, "Use CPS, CPE, CAX or C3D elements alone.")
    if any(elements.is_shell for elements in body):
        job.notes.append("The deck's shells lie in a plane, and are taken as plane stress: nothing may bend them.")


def _definitions(job: Job) -> dict[str, list[Card]]:
    """The cards of each material, starting with its *MATERIAL."""
    definitions: dict[str, list[Card]] = {}
    cards: list[Card] = []
    for card, _ in job.deck.others:
        if card.keyword == "MATERIAL":
            with at(card):
                cards = definitions[card.options["NAME"].upper()] = [card]
        elif card.keyword in MATERIAL_CARDS:
            cards.append(card)
    return definitions


def _constants(job: Job, cards: list[Card]) -> dict[str, Any]:
    constants: dict[str, Any] = {}
    for card in cards:
        kind = "".join(card.options.get("TYPE", "ISO").upper().split()).removesuffix("TROPIC")
        with at(card):
            if card.keyword in NOT_LINEAR:
                cure = "The case is linear elastic. Check that the stress stays where that holds."
                job.omit(card.place, f"*{card.keyword} has no counterpart", cure)
            elif card.keyword == "ELASTIC" and kind == "ENGINEERINGCONSTANTS":
                values = _first_row(job, card, 9, lines=2)
                constants |= {"young": values[:3], "poisson": values[3:6], "shear": values[6:]}
            elif card.keyword in ("ELASTIC", *CONSTANTS) and kind != "ISO":
                cure = (
                    "Give ENGINEERING CONSTANTS for an orthotropic stiffness. Expansion is the same in all directions."
                )
                job.omit(card.place, f"*{card.keyword} of TYPE={card.options['TYPE']} has no counterpart", cure)
            elif card.keyword == "ELASTIC":
                constants["young"], constants["poisson"] = _first_row(job, card, 2)
            elif card.keyword in CONSTANTS:
                (constants[CONSTANTS[card.keyword]],) = _first_row(job, card, 1)
    if not any(card.keyword == "ELASTIC" for card in cards):
        job.omit(cards[0].place, "this material has no *ELASTIC", "Give it `young` and `poisson`.")
    return constants


def _first_row(job: Job, card: Card, count: int, lines: int = 1) -> list[float]:
    rows = card.rows()
    if len(rows) > lines:
        cure = "The case has the values of its first line. Put in those for the temperature that holds."
        job.omit(card.place, f"*{card.keyword} depends on the temperature", cure)
    entries = [entry for line in range(lines) for entry in rows[line][:8]]
    return [real(entry) for entry in (entries + [""] * count)[:count]]
