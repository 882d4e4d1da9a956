"""Finds the cards that are in force at the end of the last step, and those that a case has no counterpart for."""

from collections import defaultdict
from dataclasses import dataclass

from ..readers.abaqus import SECTIONS
from ..readers.cards import Card
from ..readers.deck import Scope
from .job import Job
from .materials import MATERIAL_CARDS

ACTIONS = {"BOUNDARY", "CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE", "INITIALCONDITIONS"}
PLAIN_OPTIONS = {"", "OP", "NAME", "FOLLOWER", "CONSTANTRESULTANT"}  # of an action. The last two need large motions.
PLAIN_TYPES = {("BOUNDARY", "DISPLACEMENT"), ("INITIALCONDITIONS", "TEMPERATURE")}
# What does not change the solution, or does so only through a card that is looked at.
HARMLESS = {"", "PREPRINT", "ENDSTEP", "STATIC", "RESTART", "CONTROLS", "MONITOR", "PRINT", "FILEFORMAT", "OUTPUT"}
HARMLESS |= {"NODEFILE", "NODEPRINT", "NODEOUTPUT", "ELFILE", "ELPRINT", "ELEMENTOUTPUT", "SECTIONPRINT", "FACEPRINT"}
HARMLESS |= {"CONTACTFILE", "CONTACTPRINT", "CONTACTOUTPUT", "ENERGYOUTPUT", "ENERGYPRINT", "SECTIONCONTROLS"}
HARMLESS |= {"AMPLITUDE", "TIMEPOINTS", "ORIENTATION", "PHYSICALCONSTANTS", "SURFACE", "SURFACEINTERACTION"}
HARMLESS |= {"SURFACEBEHAVIOR", "FRICTION", "KINEMATIC", "DISTRIBUTING", "SPRING", "MASS", "DASHPOT", "GAP"}
HARMLESS |= {"HOURGLASSSTIFFNESS", "SOLVERCONTROLS", "CONTOURINTEGRAL", "MATERIAL", *MATERIAL_CARDS, *SECTIONS}
SPREAD = "Put the force on the faces, as `force` with `boundary`, or hold them with `fix`."
ONLY_STATIC = "Only a linear static step is translated. Write the case of another physics by hand."
CURES = {
    "COUPLING": SPREAD,
    "DISTRIBUTINGCOUPLING": SPREAD,
    "RIGIDBODY": SPREAD,
    "EQUATION": "If it stands for a roller, use `fix: normal`.",
    "MPC": "If it stands for a roller, use `fix: normal`.",
    "TRANSFORM": "The supports and forces of its nodes were taken along x, y and z. For a roller use `fix: normal`.",
    "TIE": "Its surfaces have different nodes. Mesh the parts together.",
    "CONTACTPAIR": "Contact is not linear. Mesh the parts together, or put a pressure in the place of one.",
    "CONTACT": "Contact is not linear. Mesh the parts together, or put a pressure in the place of one.",
} | dict.fromkeys(("FREQUENCY", "BUCKLE", "DYNAMIC", "MODALDYNAMIC", "VISCO", "HEATTRANSFER"), ONLY_STATIC)


@dataclass(frozen=True)
class Action:
    """A card of supports or loads. Within a step loads add up; a later step replaces those that it gives again."""

    card: Card
    scope: Scope
    step: int


def cards_in_force(job: Job) -> dict[str, list[Action]]:
    actions: dict[str, list[Action]] = defaultdict(list)
    renewed: dict[str, Action] = {}
    step = 0
    for card, scope in job.deck.others:
        if card.keyword == "HEADING":
            job.title = next(iter(card.lines), job.title)[:100]
        elif card.keyword == "STEP":
            step += 1
            _check_step(job, card, step)
        elif card.keyword in ACTIONS:
            if card.options.get("OP", "").upper() == "NEW":
                actions[card.keyword] = [action for action in actions[card.keyword] if action.step == step]
                renewed[card.keyword] = Action(card, scope, step)
            if _is_plain(job, card):
                actions[card.keyword].append(Action(card, scope, step))
        elif card.keyword not in HARMLESS and card.place not in job.raw.ties:
            cure = CURES.get(card.keyword, "Add what it does to the case, unless it leaves the solution as it is.")
            job.omit(card.place, f"*{card.keyword} has no counterpart", cure)
    for own, other in (("DLOAD", "DSLOAD"), ("DSLOAD", "DLOAD")):
        if own in renewed and any(action.step < renewed[own].step for action in actions[other]):
            fault = f"OP=NEW may or may not end the earlier *{other} too, as the program has it"
            job.omit(renewed[own].card.place, fault, f"The case keeps it. Say *{other}, OP=NEW as well.")
    for card in job.deck.connectors:
        cure = "Model what they stand for with the body's own elements, or as a load or a support on its faces."
        job.omit(card.place, f"{card.options['TYPE']} elements have no counterpart", cure)
    if step > 1:
        job.notes.append(f"The deck has {step} steps. The case is the state at the end of the last.")
    return actions


def _check_step(job: Job, card: Card, step: int) -> None:
    if card.options.get("NLGEOM", "NO").upper() != "NO":
        cure = "The case is for small displacements. Take NLGEOM out, to compare the two."
        job.omit(card.place, "the step is geometrically nonlinear", cure)
    if "PERTURBATION" in card.options and step > 1:
        cure = "The case has the loads of the earlier steps too. Give this step a deck of its own."
        job.omit(card.place, "the step is a perturbation of the ones before it", cure)


def _is_plain(job: Job, card: Card) -> bool:
    for option, value in card.options.items():
        if option not in PLAIN_OPTIONS and not (option == "TYPE" and (card.keyword, value.upper()) in PLAIN_TYPES):
            written = f"{option}={value}" if value else option
            cure = "The card is left out. Give the values that hold at the end of the step, without that."
            job.omit(card.place, f"*{card.keyword} with {written} has no counterpart", cure)
            return False
    return True
