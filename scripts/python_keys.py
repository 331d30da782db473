#!/usr/bin/env python3
"""Writes the TypedDict types of a scenario from its JSON Schema.

gne-robust schema | scripts/python_keys.py | ruff format --stdin-filename python/keys.py > python/gne_robust/keys.py
"""

import json
import keyword
import sys
import textwrap
from typing import Any

Schema = dict[str, Any]

START = '''"""The keys of a scenario dict, so that editors complete them and type checkers find misspelt ones.

The tables are plain dicts when the program runs. scripts/python_keys.py writes this file from the
JSON Schema.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from . import _kinds
from ._functions import Function

__all__ = NAMES
'''

SIMPLE = {"null": "None", "boolean": "bool", "integer": "int", "number": "float", "string": "str"}
# What Python may give in place of what a file may: by the schema's name of a type, and by a key's name.
TYPES = {"Value": "_kinds.Numbers | Form", "Names": "_kinds.Names | Form"}
KEYS = {
    "file": "_kinds.Table",
    "samples": "_kinds.Table",
    "where": "_kinds.Conditions",
    **dict.fromkeys(["step", "hold"], "_kinds.Length"),
    **dict.fromkeys(["timezone", "file_timezone"], "_kinds.Zone"),
    **dict.fromkeys(["date", "from", "until", "holdout_from"], "_kinds.Date"),
    **dict.fromkeys(["start", "arrival", "departure"], "_kinds.TimeOfDay"),
}
FUNCTIONS = {
    "gradient": "From all of x to F(x): each player's gradient of its own cost.",
    "jacobian": "From x to the Jacobian of F. The default is to take differences.",
    "total_cost": "From x to the sum of the players' costs.",
}


def class_name(name: str) -> str:
    """That of the table in a scenario."""
    plurals = {"SampleKeys": "Samples", "VehicleKeys": "Vehicles", "BatteryKeys": "Batteries"}
    return plurals.get(name, name.removesuffix("Keys"))


def choices(schema: Schema, definitions: Schema) -> list[str]:
    """The types that a value may have. Each constant is a Literal of its own."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if name in TYPES:
            return [TYPES[name]]
        return [class_name(name)] if "properties" in definitions[name] else choices(definitions[name], definitions)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [choice for each in alternatives for choice in choices(each, definitions)]
    if "enum" in schema or "const" in schema:
        return [f"Literal[{json.dumps(value)}]" for value in schema.get("enum") or [schema["const"]]]
    if isinstance(schema["type"], list):
        return [choice for kind in schema["type"] for choice in choices(schema | {"type": kind}, definitions)]
    if schema["type"] == "array":
        return [f"Sequence[{union(choices(schema['items'], definitions))}]"]
    if schema["type"] == "object":
        return [f"Mapping[str, {union(choices(schema['additionalProperties'], definitions))}]"]
    return [SIMPLE[schema["type"]]]


def union(types: list[str]) -> str:
    types = list(dict.fromkeys(types))
    constants = [kind.removeprefix("Literal[").removesuffix("]") for kind in types if kind.startswith("Literal[")]
    others = [kind for kind in types if not kind.startswith("Literal[")]
    return " | ".join([f"Literal[{', '.join(constants)}]"] * bool(constants) + others)


def annotation(key: str, schema: Schema, definitions: Schema) -> str:
    types = choices(schema, definitions)
    takes_text = any(kind == "str" or kind.startswith("Mapping") for kind in types)
    if key in KEYS and takes_text:
        types = [KEYS[key], *(kind for kind in types if kind == "Sequence[str]")]
    # None leaves any key out. But beside None, mypy would not name a table's misspelt key.
    types = [kind for kind in types if kind != "None"]
    is_table = types[0] in map(class_name, definitions)
    return union(types if is_table else [*types, "None"])


def docstring(text: str) -> list[str]:
    padded = text + " " if text.endswith('"') else text
    padded = " " + padded if text.startswith('"') else padded
    return textwrap.wrap(f'"""{padded}"""', 100, initial_indent="    ", subsequent_indent="    ")


def table(name: str, schema: Schema, definitions: Schema) -> str:
    fields = {
        key: (annotation(key, own, definitions), own.get("description", ""))
        for key, own in schema["properties"].items()
    }
    if name == "Game":
        fields |= {key: ("Function | None", text) for key, text in FUNCTIONS.items()}
    lines = []
    base = "TypedDict"
    if reserved := {key: kind for key, (kind, _) in fields.items() if keyword.iskeyword(key)}:
        base = f"_{name}Keywords"
        lines += ["# Python reserves these words.", f'{base} = TypedDict("{base}", {reserved!r}, total=False)', ""]
    lines.append(f"class {name}({base}, total=False):")
    lines += docstring(schema["description"])
    for key, (kind, text) in fields.items():
        if key not in reserved:
            lines.append(f"    {key}: {kind}")
            lines += docstring(text) if text else []
    return "\n".join(lines)


def module(schema: Schema) -> str:
    definitions = schema["$defs"]
    tables = {class_name(name): own for name, own in definitions.items() if "properties" in own}
    tables = {"Scenario": schema, **tables}
    start = START.replace("NAMES", json.dumps(sorted(tables)))
    return "\n\n".join([start, *(table(name, own, definitions) for name, own in tables.items())])


if __name__ == "__main__":
    print(module(json.load(sys.stdin)))
