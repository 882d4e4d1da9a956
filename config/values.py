"""The types that the schema is made of. Each reads the text that YAML gave."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from fluxfree_core.errors import InputError, Key

from . import limits
from .document import keyword
from .expressions.program import Program
from .wording import near_in_meaning, quote, suggest

PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,2})?")
FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
LIST_TAG, OTHER_TAG, MAP_TAG = "<list>", "<other>", "<map>"
HOMES = {"CaseFile": "at the top level"} | {
    block: f"under `{block.lower()}{'s' * (block in ('Support', 'Load', 'Output'))}`"
    for block in ("Geometry", "Material", "Support", "Load", "Output", "Time", "Element", "Bound", "Adapt")
}


def refuse(fault: str, cure: str = "", key: Key = ()) -> ValueError:
    """pydantic adds the path to a ValueError; `validation.validate` unwraps it again."""
    return ValueError(InputError(fault, cure, key))


class Block(BaseModel):
    """A mapping with a fixed set of keys. `null` stands for a key's default."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True)
    hints: ClassVar[dict[str, str]] = {}  # for keys that people try but that do not exist

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if data == "":
            return {}
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for name in data:
            if name not in known:
                spacing = "Put a colon and a space between a key and its value." if re.search("[:=]", name) else ""
                cure = cls.hints.get(name) or spacing or _key_cure(name, known)
                raise refuse(f"unknown key {quote(name)}", cure, (name,))
        # A list whose entries are all commented out is blank. Any other blank value is a mistake.
        lists = [name for name, field in cls.model_fields.items() if field.default in ([], {})]
        return {n: value for n, value in data.items() if value is not None and (value != "" or n not in lists)}

    @field_validator("*", mode="wrap")
    @classmethod
    def _in_its_unit(cls, value: Any, read: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        assert info.context is not None
        earlier = [name for name, other in info.data.items() if other is not None]
        with info.context.units.reading(cls.__name__, info.field_name, earlier):
            return read(value)

    def given(self, *names: str) -> list[str]:
        """Those of the keys that the file sets."""
        return [name for name in names if name in self.model_fields_set]


def _key_cure(name: str, known: list[str]) -> str:
    hint = ""
    if meant := near_in_meaning(name, known):
        hint = f"Did you mean '{meant}'? "
    elif homes := [block.__name__ for block in Block.__subclasses__() if name in block.model_fields]:
        places = " or ".join(dict.fromkeys(filter(None, map(HOMES.get, homes))))
        hint = f"It belongs {places}. " if places else ""
    return f"{hint}The keys here are: {', '.join(known)}."


def entry(description: str, default: Any = None, only: tuple[str, ...] = (), **options: Any) -> Any:
    """A key of a block. `...` as the default makes it required; `only` names the physics that it serves."""
    extra: dict[str, Any] = {"x-physics": list(only)} if only else {}
    return Field(default, description=description, json_schema_extra=extra, **options)


def _text(value: Any, what: str = "text") -> str:
    if isinstance(value, list | dict):
        found = "a list" if isinstance(value, list) else "a mapping"
        raise refuse(f"expected {what}, but this is {found}", "Give one value. Quote text that holds ': '.")
    if not value:
        raise refuse("the value is missing", f"Give {what}, or remove the key.")
    return str(value)


def _parse(value: Any, info: ValidationInfo, what: str) -> Program:
    assert info.context is not None
    try:
        program: Program = info.context.units.take(info.context.parse(_text(value, what)))
    except InputError as error:
        raise ValueError(error) from None
    if program.is_condition != (what == "a condition"):
        cure = "Only `where` takes a comparison, such as `x == 0`. For a load in pieces use min, max or abs."
        raise refuse(f"expected {what}, not {quote(value)}", cure)
    return program


def _formula(value: Any, info: ValidationInfo) -> Program:
    return _parse(value, info, "a number or an expression")


def _condition(value: Any, info: ValidationInfo) -> Program:
    return _parse("0 == 0" if str(value).lower() == "true" else value, info, "a condition")


def _number(value: Any, info: ValidationInfo) -> float:
    if isinstance(value, str) and PLAIN_NUMBER.fullmatch(value):
        assert info.context is not None
        info.context.units.take()
        return float(value) + 0.0
    number = _parse(value, info, "a number").number
    if number is None:
        raise refuse(f"{quote(value)} depends on position, but this must be one number", "Leave out x, y and z.")
    if abs(number) > limits.MAGNITUDE:
        raise refuse(f"{quote(value)} goes past the limit of {limits.MAGNITUDE}", "Choose other units.")
    return number


def _whole(value: Any, info: ValidationInfo) -> int:
    number = _number(value, info)
    if not math.isclose(number, round(number), rel_tol=1e-12):
        raise refuse(f"expected a whole number, not {quote(value)}", "Write thousands with no separator.")
    return round(number)


def _flag(value: Any) -> bool:
    word = _text(value, "true or false").lower()
    if word not in FLAGS:
        raise refuse(f"expected true or false, not {quote(value)}")
    return FLAGS[word]


def _yes(value: Any) -> bool:
    if not isinstance(value, str) or not FLAGS.get(value.lower()):
        raise refuse("this key takes only `true`", "Write `true`, or remove the entry.")
    return True


def _name(value: Any) -> str:
    name = _text(value, "a name")
    if len(name) > limits.NAME_CHARACTERS or not name.isprintable():
        raise refuse(
            f"{quote(name)} cannot be a name",
            f"The limit is one line of {limits.NAME_CHARACTERS} characters.",
        )
    return name


def _one_of(*words: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        word = keyword(_text(value, f"one of {', '.join(words)}"))
        if word not in words:
            raise refuse(f"{quote(value)} is not a choice here", suggest(word, words))
        return word

    return read


class _Choice:
    """Marks a `Literal` of words, which may then be written in any case."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(_one_of(*source.__args__)).__get_pydantic_core_schema__(source, handler)


class _Shown:
    """What the reference page calls a type, and the JSON types that an editor should let through."""

    def __init__(self, kind: str, *types: str) -> None:
        self.kind, self.types = kind, types

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {**handler(schema), "type": list(self.types), "x-kind": self.kind}


First = TypeVar("First")
Second = TypeVar("Second")
Word = Annotated[First, _Choice()]
Number = Annotated[float, BeforeValidator(_number), _Shown("number", "number", "string")]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number), _Shown("number", "number", "string")]
Whole = Annotated[int, BeforeValidator(_whole), _Shown("whole number", "number", "string")]
Flag = Annotated[bool, BeforeValidator(_flag), _Shown("true or false", "boolean")]
Yes = Annotated[bool, BeforeValidator(_yes), _Shown("true", "boolean")]
Text = Annotated[str, BeforeValidator(_text), _Shown("text", "string", "number")]
Name = Annotated[str, BeforeValidator(_name), _Shown("name", "string", "integer", "boolean")]
Function = Annotated[Program, PlainValidator(_formula), _Shown("expression", "number", "string")]
Where = Annotated[Program, PlainValidator(_condition), _Shown("condition", "string", "boolean")]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Vector = Annotated[list[Number], Field(min_length=2, max_length=3)]
Functions = Annotated[list[Function], Field(min_length=2, max_length=3)]

# The shape of the value picks the alternative, so that a mistake gets one message and not one for each.
OrList = Annotated[
    Annotated[First, Tag(OTHER_TAG)] | Annotated[Second, Tag(LIST_TAG)],
    Discriminator(lambda value: LIST_TAG if isinstance(value, list) else OTHER_TAG),
]
OrMap = Annotated[
    Annotated[First, Tag(OTHER_TAG)] | Annotated[Second, Tag(MAP_TAG)],
    Discriminator(lambda value: MAP_TAG if isinstance(value, dict) else OTHER_TAG),
]
OneOrMore = OrList[First, Annotated[list[First], Field(min_length=1, fail_fast=True)]]
Entries = OrList[First, Annotated[list[First], Field(fail_fast=True)]]


def each(value: First | list[First] | None, key: Key) -> list[tuple[Key, First]]:
    """The entries of a list with their keys. One entry may stand without the list."""
    if isinstance(value, list):
        return [((*key, number), item) for number, item in enumerate(value)]
    return [] if value is None else [(key, value)]
