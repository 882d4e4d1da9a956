"""What the names and numbers in a case meant in the program that wrote the geometry."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from fluxfree_core.errors import InputError
from fluxfree_core.problem.statement import Place, Problem

from .engine.wire import Message
from .readers.raw import Part

ENTITIES = ("point", "curve", "surface", "volume")


@dataclass
class Glossary:
    """Adds other names of a part where the case uses them, and explains the names that stand for no part."""

    used: frozenset[str]
    _hints: dict[Part, tuple[str, str]] = field(default_factory=dict)

    def add_aliases(self, what: str, parts: dict[str, Any], aliases: Mapping[Part, tuple[str, ...]]) -> None:
        for name in sorted(self.used - parts.keys()):
            meanings = [meaning for meaning in aliases.get((what, name), ()) if meaning in parts]
            if len(aliases.get((what, name), ())) > 1 and meanings:
                readings = " or ".join(f"'{meaning}'" for meaning in aliases[what, name][:10])
                self._hints[what, name] = f"'{name}' is ambiguous: it may be {readings}", "Write the one that is meant."
            elif meanings:
                parts[name] = parts[meanings[0]]

    def add_numbers(
        self, what: str, parts: dict[str, Any], tags: Mapping[int, str], own: Iterable[str], word: str
    ) -> None:
        """A named group goes by its number too. Where one of our `own` numbers is the same, it gets the `word`."""
        own = set(own)
        for tag, name in tags.items():
            if name in parts and str(tag) in own:
                parts[f"{word} {tag}"] = parts.pop(str(tag))
                self._hints[what, str(tag)] = (
                    f"{tag} is ambiguous: it is the number of the group '{name}', and of a {word} that has no name",
                    f"Write '{name}' or '{word} {tag}'. The command `check` draws both.",
                )
            elif name in parts and str(tag) in self.used:
                parts.setdefault(str(tag), parts[name])

    def add_kinds(self, dimension: int, groups: Mapping[int, Iterable[str]]) -> None:
        """`groups` has the names in each dimension, of which only two can be parts."""
        whole, side = ("face", "area") if dimension == 3 else ("edge", "length")
        for own, names in groups.items():
            for name in self.used.intersection(names):
                fault = f"'{name}' is a group of {ENTITIES[own]}s"
                if own < dimension - 1:
                    cure = (
                        f"A force or a support there has no finite energy, as it has no {side}. Name a small {whole} "
                        "round it. For a value at a point, give the output `centre` and `radius`."
                    )
                    for what in ("boundary", "region"):
                        self._hints.setdefault((what, name), (f"{fault}, and not a {what}", cure))
                else:
                    right, wrong = ("region", "boundary") if own == dimension else ("boundary", "region")
                    self._hints.setdefault((wrong, name), (f"{fault}, which is a {right}", f"Write `{right}: {name}`."))

    def add_model(self, model: Message) -> None:
        """For the engine's account of a CAD model, whose `groups` have a dimension, a name and perhaps a number."""
        dimension, groups = model["dimension"], model["groups"]
        for what, parts, own in (("boundary", "boundaries", dimension - 1), ("region", "regions", dimension)):
            tags = {tag: name for level, name, tag in groups if level == own and tag}
            unnamed = model[parts].keys() - {name for level, name, _ in groups if level == own}
            self.add_numbers(what, model[parts], tags, unnamed, ENTITIES[own])
        self.add_kinds(dimension, {own: [name for level, name, _ in groups if level == own] for own in range(4)})

    def add_node_sets(self, names: Iterable[str]) -> None:
        cure = "A point, or a line of a solid, carries no force. Give the set all the nodes of a few sides."
        for name in self.used.intersection(names):
            self._hints["boundary", name] = f"'{name}' is a set of nodes that holds no whole outer side", cure

    def explained(self, error: InputError) -> InputError:
        for (what, name), (fault, cure) in self._hints.items():
            if error.fault == f"there is no {what} named '{name}'":
                return InputError(fault, cure, error.key, error.location)
        return error


def glossary_of(problem: Problem | None) -> Glossary:
    return Glossary(frozenset(name for place in _places(problem) for name in place.names))


def _places(item: object) -> Iterator[Place]:
    if isinstance(item, Place):
        yield item
    elif isinstance(item, tuple):
        for member in item:
            yield from _places(member)
    elif is_dataclass(item) and type(item).__module__ == Problem.__module__:
        yield from _places(tuple(getattr(item, own.name) for own in fields(item)))
