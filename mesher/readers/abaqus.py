"""The mesh of an Abaqus or CalculiX deck, with its sets and surfaces under the names that a case gives them."""

from collections import Counter
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Integers

from .cards import Card
from .deck import SCOPE, Deck, Names, Scope, at
from .raw import SHAPES, Block, RawMesh, number_nodes, real, rows_of

LINKS = {
    "EQUATION",
    "MPC",
    "CONTACTPAIR",
    "CONTACT",
    "COUPLING",
    "DISTRIBUTINGCOUPLING",
    "RIGIDBODY",
    "EMBEDDEDELEMENT",
}
SECTIONS = {"SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION"}
TIED = 1e-6  # of the extent: how near the nodes of two tied surfaces must be, to count as the same


def read_inp(path: Path) -> RawMesh:
    return deck_mesh(Deck(path))


def deck_mesh(deck: Deck) -> RawMesh:
    labels = np.concatenate(deck.node_labels)
    raw = RawMesh(np.concatenate(deck.points), [], labels=labels)
    numbers = np.concatenate([labels[:0], *(elements.labels for elements in deck.elements)])
    rows_of(numbers, numbers, "element")
    _add_elements(deck, raw)
    if not raw.blocks:
        return raw
    for name in deck.node_sets.plain:
        raw.node_sets[deck.node_sets.shown(name)] = np.flatnonzero(np.isin(labels, deck.node_sets.members(name)))
    _add_surfaces(deck, raw)
    number_nodes(raw.blocks, labels)
    for names, kinds in (
        (deck.element_sets, ("region", "boundary")),
        (deck.node_sets, ("boundary",)),
        (deck.surface_names, ("boundary",)),
    ):
        _add_aliases(names, kinds, raw)
    _add_sections(deck, raw)
    for kind, count in Counter(card.options["TYPE"] for card in deck.connectors for _ in card.lines).items():
        raw.notes.append(f"{count:,} {kind} element(s) in the deck are left out: they carry nothing here.")
    for card, scope in deck.others:
        with at(card):
            if card.keyword == "TIE" and _join_tied(deck, card, scope, raw):
                raw.ties.add(card.place)
                raw.notes.append(f"The surfaces of the *TIE in {card.place} are joined, node to node.")
            elif card.keyword in (*LINKS, "TIE"):
                raw.notes.append(f"*{card.keyword} in the deck is ignored: only shared nodes join the mesh.")
            elif card.keyword == "SURFACE":
                raw.notes.append(
                    f"The surface '{card.options['NAME']}' is not a list of sides or nodes, and is left out."
                )
    return raw


def _join_tied(deck: Deck, card: Card, scope: Scope, raw: RawMesh) -> bool:
    """Merge the nodes of tied surfaces, if each node of one surface has a twin in the other."""
    from scipy.spatial import KDTree

    numbers = np.arange(len(raw.points))
    for row in card.rows():
        smaller, larger = sorted((_surface_nodes(deck, name, scope, raw) for name in row[:2]), key=len)
        if not len(smaller):
            return False
        distances, nearest = KDTree(raw.points[larger]).query(raw.points[smaller])
        if distances.max() > TIED * np.ptp(raw.points, axis=0).max():
            return False
        merged = np.arange(len(raw.points))
        merged[numbers[smaller]] = numbers[larger[nearest]]
        numbers = merged[numbers]
    for block in raw.blocks:
        block.nodes = numbers[block.nodes]
    raw.node_sets = {name: np.unique(numbers[nodes]) for name, nodes in raw.node_sets.items()}
    raw.merged = numbers if raw.merged is None else numbers[raw.merged]
    return True


def _surface_nodes(deck: Deck, name: str, scope: Scope, raw: RawMesh) -> Integers:
    """The rows of the corners on a surface, and of the mid-side nodes between them."""
    assert raw.labels is not None
    found = [raw.labels[:0]]
    for side, labels in deck.surfaces[deck.surface_names.find(name, scope)]:
        found += [labels] if side == "NODES" else [block.nodes.ravel() for block in deck.sides(labels, side)]
    rows = rows_of(raw.labels, np.concatenate(found))
    rows = rows if raw.merged is None else raw.merged[rows]
    return np.intersect1d(rows, np.concatenate([block.corners.ravel() for block in raw.body]))


def _add_elements(deck: Deck, raw: RawMesh) -> None:
    sets = deck.element_sets
    # Abaqus/CAE starts the names of its own helper sets with an underscore.
    members = {sets.shown(name): sets.members(name) for name, plain in sets.plain.items() if plain[:1] != "_"}
    for elements in deck.elements:
        if len(elements.labels):
            groups = {name: np.flatnonzero(np.isin(elements.labels, own)) for name, own in members.items()}
            raw.blocks.append(
                Block(elements.shape, elements.nodes, {n: rows for n, rows in groups.items() if len(rows)})
            )


def _add_surfaces(deck: Deck, raw: RawMesh) -> None:
    """Surfaces and node sets are named apart in a deck, but are both boundaries in a case."""
    assert raw.labels is not None
    dimension = raw.dimension
    for qualified, entries in deck.surfaces.items():
        name = deck.surface_names.shown(qualified)
        blocks = [block for side, labels in entries if side != "NODES" for block in deck.sides(labels, side)]
        if any(block.dimension == dimension for block in blocks):
            raw.remarks[name] = (
                f"The surface '{name}' has faces of plane elements, which are left out: only edges count."
            )
        blocks = [block for block in blocks if block.dimension < dimension]
        listed = [labels for side, labels in entries if side == "NODES"]
        labels = np.concatenate([raw.labels[:0], *listed, *(block.nodes.ravel() for block in blocks)])
        nodes = np.flatnonzero(np.isin(raw.labels, labels))
        if name in raw.node_sets and _corners_differ(deck, raw.labels[raw.node_sets[name]], labels):
            raw.node_sets[f"nodes {name}"] = raw.node_sets.pop(name)
            raw.aliases["boundary", name], name = (f"surface {name}", f"nodes {name}"), f"surface {name}"
        if listed or not blocks:
            raw.node_sets[name] = nodes
        for block in blocks:
            block.groups = {name: np.arange(len(block.nodes))}
        raw.blocks += blocks


def _corners_differ(deck: Deck, first: Integers, second: Integers) -> bool:
    odd = np.setxor1d(first, second)
    return any(np.isin(elements.nodes[:, : SHAPES[elements.shape][1]], odd).any() for elements in deck.elements)


def _add_aliases(names: Names, kinds: tuple[str, ...], raw: RawMesh) -> None:
    for qualified, plain in names.plain.items():
        holders = names.holders[plain.upper()]
        own = [holder for holder in holders if holder.upper() == plain.upper()]
        for kind in kinds:
            raw.aliases.setdefault((kind, qualified), (names.shown(qualified),))
            if len(holders) > 1 and not own:
                raw.aliases[kind, plain] = tuple(holders)
        if own and qualified not in own:
            raw.remarks[own[0]] = f"'{own[0]}' is the assembly's set, as in Abaqus. The part's own is '{qualified}'."


def _add_sections(deck: Deck, raw: RawMesh) -> None:
    """The models and the thicknesses of the deck's body, and a note on lower elements that have a section."""
    dimension = raw.dimension
    body = [elements for elements in deck.elements if SHAPES[elements.shape][0] == dimension]
    raw.models = {elements.model: elements.kind for elements in body if elements.model}
    labels = np.concatenate([elements.labels for elements in body])
    for card, scope in deck.others:
        if card.keyword in SECTIONS:
            with at(card):
                members = deck.element_sets.labels([card.options["ELSET"]], scope)
                if not np.isin(members, labels).any() and len(members):
                    raw.notes.append(f"The elements of the section in {card.place} are no part of the body.")
                elif dimension == 2 and "axisymmetric" not in raw.models:
                    raw.thicknesses.add(section_thickness(card))


def section_thickness(card: Card) -> float:
    return real([*card.entries(), "1"][0]) or 1.0


def show_label(deck: Deck, label: int) -> str:
    """A node's or an element's number as the deck writes it."""
    scopes = [Scope(), *deck.instances.values()]
    return scopes[label // SCOPE].qualified(str(label % SCOPE))
