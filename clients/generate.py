"""Writes the clients' types from docs/openapi.yaml. With `--check` it fails if they differ.

It is ours because the usual generators need Node, and `make openapi` must work without it.
"""

import json
import sys
from pathlib import Path
from typing import Any

import yaml

HERE = Path(__file__).resolve().parent
NOTICE = "Made from docs/openapi.yaml by `make openapi`. Do not edit."
# What the clients send and return. The types that these refer to are added.
ROOTS = (
    *("CustomerInputRequest", "CustomerState", "SessionInputRequest", "NewSession"),
    *("SpendInputRequest", "Spend", "HoldInputRequest", "SettleInputRequest", "Hold"),
    *("GrantInputRequest", "Grant", "ReverseInputRequest", "Reversal"),
    *("EndPlanInputRequest", "EndedPlan", "Usage", "Rates", "WebhookEvent"),
)
PYTHON = {"string": "str", "integer": "int", "number": "float", "boolean": "bool"}
TYPESCRIPT = {"string": "string", "integer": "number", "number": "number", "boolean": "boolean"}

Schema = dict[str, Any]


def name_of(ref: str) -> str:
    return ref.rpartition("/")[2].removesuffix("Request")


def in_order(schemas: dict[str, Schema]) -> dict[str, Schema]:
    """Each type follows those that it refers to."""
    found: dict[str, Schema] = {}

    def visit(node: Any) -> None:
        if isinstance(node, dict) and "$ref" in node:
            schema = schemas[node["$ref"].rpartition("/")[2]]
            visit(schema)
            if found.setdefault(name_of(node["$ref"]), schema) is not schema:
                raise ValueError(f"Two types would be named {name_of(node['$ref'])}.")
        elif isinstance(node, dict | list):
            for child in node.values() if isinstance(node, dict) else node:
                visit(child)

    visit([{"$ref": name} for name in ROOTS])
    return found


def type_of(schema: Schema, is_python: bool) -> str:
    if "$ref" in schema:
        text = name_of(schema["$ref"])
    elif parts := schema.get("oneOf") or schema.get("allOf"):
        text = " | ".join(dict.fromkeys(type_of(part, is_python) for part in parts))
    elif "enum" in schema:
        values = [json.dumps(value) for value in schema["enum"] if value is not None]
        text = f"Literal[{', '.join(values)}]" if is_python else " | ".join(values)
    elif schema.get("type") == "array":
        text = ("list[%s]" if is_python else "Array<%s>") % type_of(schema["items"], is_python)
    elif schema.get("type") == "object":
        value = type_of(schema.get("additionalProperties") or {}, is_python)
        text = ("Mapping[str, %s]" if is_python else "Record<string, %s>") % value
    elif "type" in schema:
        text = (PYTHON if is_python else TYPESCRIPT)[schema["type"]]
    else:
        text = "Any" if is_python else "unknown"
    return f"{text} | {'None' if is_python else 'null'}" if schema.get("nullable") else text


def note_of(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split())


def python(types: dict[str, Schema]) -> str:
    lines = [f'"""{NOTICE}"""', "", "# ruff: noqa", "# fmt: off"]
    lines += ["from collections.abc import Mapping"]
    lines += ["from typing import Any, Literal, NotRequired, TypedDict"]
    for name, schema in types.items():
        if "properties" not in schema:
            lines += ["", "", f"{name} = {type_of(schema, True)}"]
            continue
        lines += ["", "", f"class {name}(TypedDict):"]
        for key, field in schema["properties"].items():
            text = type_of(field, True)
            text = text if key in schema.get("required", []) else f"NotRequired[{text}]"
            lines += [f"    {key}: {text}" + (f"  # {note_of(field)}" if note_of(field) else "")]
    return "\n".join(lines) + "\n"


def typescript(types: dict[str, Schema]) -> str:
    lines = [f"// {NOTICE}"]
    for name, schema in types.items():
        if "properties" not in schema:
            lines += ["", f"export type {name} = {type_of(schema, False)};"]
            continue
        lines += ["", f"export interface {name} {{"]
        for key, field in schema["properties"].items():
            lines += [f"  /** {note_of(field)} */"] if note_of(field) else []
            mark = "" if key in schema.get("required", []) else "?"
            lines += [f"  {key}{mark}: {type_of(field, False)};"]
        lines += ["}"]
    return "\n".join(lines) + "\n"


def main() -> None:
    document = yaml.safe_load((HERE.parent / "docs/openapi.yaml").read_text(encoding="utf-8"))
    types = in_order(document["components"]["schemas"])
    for path, text in {
        HERE / "python/tokentill_client/types.py": python(types),
        HERE / "typescript/src/types.ts": typescript(types),
    }.items():
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"{path} differs from the schema. Run: make openapi")


if __name__ == "__main__":
    main()
