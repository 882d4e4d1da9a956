"""Runs the schema on a document, and words the first thing that is wrong."""

import re
from typing import Any, TypeVar

from pydantic import ValidationError

from fluxfree_core.errors import InputError, Key

from .expressions.scope import Scope
from .schema.case import FORMAT
from .values import LIST_TAG, MAP_TAG, OTHER_TAG, Block, each
from .wording import quote

Model = TypeVar("Model", bound=Block)
RANGES = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def validate(model: type[Model], data: dict[str, Any], scope: Scope) -> Model:
    try:
        return model.model_validate(data, context=scope)
    except ValidationError as error:
        raise _worded(dict(error.errors(include_url=False)[0])) from None


def _worded(error: dict[str, Any]) -> InputError:
    key = tuple(part for part in error["loc"] if part not in (LIST_TAG, MAP_TAG, OTHER_TAG, "[key]"))
    kind, context, found = error["type"], error.get("ctx", {}), error["input"]
    if kind == "value_error":
        cause = context["error"].args[0]
        return InputError(cause.fault, cause.cure, key + cause.key)
    if kind == "missing":
        return InputError(f"the key '{key[-1]}' is missing", "Add it; docs/reference/case-file.md shows how.", key[:-1])
    if kind in ("too_short", "too_long"):
        need = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        cure = "Separate the entries with commas, and write decimals with a point."
        return InputError(f"this list needs {need} entries, but has {len(found)}", cure, key)
    for bound, words in RANGES.items():
        if bound in context:
            return InputError(f"this must be {words} {context[bound]:g}, not {quote(found)}", "", key)
    shapes: dict[type, str] = {list: "a list", dict: "a mapping"}
    shown = shapes.get(type(found)) or (quote(found) if found else "empty")
    if kind in ("list_type", "tuple_type"):
        return InputError(f"expected a list, but this is {shown}", "Write it in [square, brackets].", key)
    cure = "Write `key: value` pairs, with a space after each colon, in {braces} or indented below."
    return InputError(f"expected keys with values, but this is {shown}", cure, key)


def check_physics(block: Block, physics: str, key: Key = ()) -> None:
    """Refuses the keys that the schema gives to other physics."""
    for name, field in type(block).model_fields.items():
        if name not in block.model_fields_set:
            continue
        value = getattr(block, name)
        extra: Any = field.json_schema_extra or {}
        only = extra.get("x-physics", [physics])
        if physics not in only and value is not False and value not in ([], {}):
            raise InputError(
                f"this means nothing for the physics '{physics}'",
                f"Remove it, or set `physics` to {' or '.join(only)}.",
                (*key, name),
            )
        groups = [((*key, name, label), group) for label, group in value.items()] if isinstance(value, dict) else []
        for group_key, group in groups or [((*key, name), value)]:
            for inner_key, inner in each(group, group_key):
                if isinstance(inner, Block):
                    check_physics(inner, physics, inner_key)


def check_format(data: dict[str, Any]) -> None:
    """Comes before the other keys, which a later format may have changed."""
    version = data.get("format")
    if isinstance(version, str) and re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", version) and float(version) > FORMAT:
        fault = f"this file has format {version}, but this version of fluxfree reads format {FORMAT}"
        raise InputError(fault, "Update fluxfree.", ("format",))
