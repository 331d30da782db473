"""Typed objects from the library's JSON."""

import dataclasses
import functools
import typing
from typing import Any, TypeVar

T = TypeVar("T")


def from_json(kind: type[T], keys: dict[str, Any]) -> T:
    """The dataclass whose fields are these keys. Only a field with a default may be missing."""
    fields = nested_kinds(typing.cast(type, kind))
    given = (name for name in fields if name in keys)
    return kind(**{name: field_value(fields[name], keys[name]) for name in given})


def optional(kind: type[T], keys: dict[str, Any] | None) -> T | None:
    return None if keys is None else from_json(kind, keys)


def field_value(kind: type | None, value: Any) -> Any:
    if kind is not None:
        return optional(kind, value)
    return tuple(value) if isinstance(value, list) else value


@functools.cache
def nested_kinds(kind: type) -> dict[str, type | None]:
    """For each field, the dataclass that it holds, if any."""
    kinds = {}
    for field in dataclasses.fields(kind):
        choices = typing.get_args(field.type) or (field.type,)
        classes = [choice for choice in choices if isinstance(choice, type)]
        kinds[field.name] = next(filter(dataclasses.is_dataclass, classes), None)
    return kinds
