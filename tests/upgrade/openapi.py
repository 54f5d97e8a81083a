"""`python -m tests.upgrade.openapi` fails if docs/openapi.yaml breaks a released version's clients.

Today's API must accept every request that the released one accepted, and its replies must keep
their fields and types. Replies may gain fields, and a reply's enum may gain values.
"""

import re
import sys

import yaml

from tests.upgrade import releases

PATH = "docs/openapi.yaml"
METHODS = ("get", "put", "post", "patch", "delete", "head", "options")
LOWER_BOUNDS = ("minimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "maxLength", "maxItems", "maxProperties")
# Nothing simple says whether one of these accepts more than another, so any new value is a break.
RESTRICTIONS = (
    "pattern",
    "format",
    "multipleOf",
    "uniqueItems",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "not",
)


def breaking_changes(old_document, new_document):
    """A sentence for each change that can break a client of `old_document`."""
    new_operations = _operations(new_document)
    found = []
    for key, (name, old) in _operations(old_document).items():
        if key in new_operations:
            found += _operation_changes(old, new_operations[key][1], name)
        else:
            found.append(f"{name}: the route is gone")
    return found


def _operations(document):
    """Keyed without the names of path parameters, which a client never sends."""
    operations = {}
    for path, item in _inline(document["paths"], document).items():
        path_names = re.findall(r"{(.*?)}", path)
        for method in (method for method in METHODS if method in item):
            parameters = {}
            for parameter in item.get("parameters", []) + item[method].get("parameters", []):
                place, name = parameter["in"], parameter["name"]
                if place == "path":
                    name = path_names.index(name) + 1
                parameters[f"{place} {name.lower() if place == 'header' else name}"] = parameter
            security = item[method].get("security", document.get("security")) or [{}]
            operation = {**item[method], "parameters": parameters, "security": security}
            key = method, re.sub(r"{.*?}", "{}", path)
            operations[key] = f"{method.upper()} {path}", operation
    return operations


def _inline(node, document, trail=()):
    """`node` with each $ref replaced by its target. A schema that holds itself is opened once."""
    if isinstance(node, list):
        return [_inline(child, document, trail) for child in node]
    if not isinstance(node, dict):
        return node
    if "$ref" not in node:
        return {key: _inline(child, document, trail) for key, child in node.items()}
    if node["$ref"] in trail:
        return {}
    target = document
    for part in node["$ref"].split("/")[1:]:
        target = target[part]
    return _inline(target, document, (*trail, node["$ref"]))


def _operation_changes(old, new, where):
    for way in old["security"]:
        if way not in new["security"] and {} not in new["security"]:
            yield f"{where}: no longer open to {' and '.join(way) or 'anyone'}"

    for name, parameter in old["parameters"].items():
        if name in new["parameters"]:
            schemas = parameter.get("schema", {}), new["parameters"][name].get("schema", {})
            yield from _input_changes(*schemas, f"{where} {name}")
        else:
            yield f"{where} {name}: the parameter is gone"
    for name, parameter in new["parameters"].items():
        if parameter.get("required") and not old["parameters"].get(name, {}).get("required"):
            yield f"{where} {name}: is now required"

    old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
    if new_body.get("required") and not old_body.get("required"):
        yield f"{where} body: is now required"
    yield from _content_changes(old_body, new_body, f"{where} body", _input_changes)

    for status, reply in old["responses"].items():
        if status in new["responses"]:
            replies = reply, new["responses"][status]
            yield from _content_changes(*replies, f"{where} reply {status}", _output_changes)
        else:
            yield f"{where} reply {status}: the status is gone"


def _content_changes(old, new, where, compare):
    for media_type, content in old.get("content", {}).items():
        if (today := new.get("content", {}).get(media_type)) is None:
            yield f"{where}: {media_type} is gone"
        else:
            yield from compare(content.get("schema", {}), today.get("schema", {}), where)


def _input_changes(old, new, where):
    """Each shape that was accepted must fit a shape that is accepted today."""
    for shape in _shapes(old):
        candidates = [today for today in _shapes(new) if _type_fits(shape, today)]
        if not candidates:
            yield f"{where}: no longer accepts {shape.get('type', 'any type')}"
        elif "enum" in shape:
            # The values may be spread over several shapes.
            for value in shape["enum"]:
                if not any(value in today.get("enum", [value]) for today in candidates):
                    yield f"{where}: no longer accepts {value!r}"
        yield from _fewest(_narrowings(shape, today, where) for today in candidates)


def _narrowings(old, new, where):
    if "enum" in new and "enum" not in old:
        yield f"{where}: now accepts only {new['enum']}"
    for bounds, stricter in ((LOWER_BOUNDS, max), (UPPER_BOUNDS, min)):
        for bound in (bound for bound in bounds if bound in new):
            if bound not in old or stricter(old[bound], new[bound]) != old[bound]:
                yield f"{where}: {bound} went from {old.get(bound, 'none')} to {new[bound]}"
    for keyword in RESTRICTIONS:
        if new.get(keyword) and new[keyword] != old.get(keyword):
            yield f"{where}: {keyword} went from {old.get(keyword, 'none')} to {new[keyword]}"
    was, now = (side.get("default", side.get("x-default", "none")) for side in (old, new))
    if was not in ("none", now):
        yield f"{where}: default went from {was} to {now}"
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield f"{where}: now refuses unknown fields"
    for name in new.get("required", []):
        if name not in old.get("required", []):
            yield f"{where}.{name}: is now required"
    yield from _child_changes(old, new, where, _input_changes, hidden_by="readOnly")


def _output_changes(old, new, where):
    """Each shape that is sent today must fit a shape that was promised."""
    for today in _shapes(new):
        candidates = [shape for shape in _shapes(old) if _type_fits(today, shape)]
        if not candidates and not _is_user_of_a_customer_without_one(today, where):
            yield f"{where}: may now be {today.get('type', 'any type')}"
        yield from _fewest(_losses(shape, today, where) for shape in candidates)


def _is_user_of_a_customer_without_one(shape, where):
    """Every customer of the first release has a user, so its clients never meet this null."""
    return shape.get("type") == "null" and where.endswith((".user", ".user_id"))


def _losses(old, new, where):
    if "format" in old and new.get("format") != old["format"]:
        yield f"{where}: format went from {old['format']} to {new.get('format', 'none')}"
    for name in old.get("required", []):
        if name in new.get("properties", {}) and name not in new.get("required", []):
            yield f"{where}.{name}: may now be left out"
    yield from _child_changes(old, new, where, _output_changes, hidden_by="writeOnly")


def _child_changes(old, new, where, compare, hidden_by):
    for name, field in old.get("properties", {}).items():
        today = new.get("properties", {}).get(name)
        if field.get(hidden_by):
            continue
        if today is None or today.get(hidden_by):
            yield f"{where}.{name}: the field is gone"
        else:
            yield from compare(field, today, f"{where}.{name}")
    for keyword, label in (("items", "[]"), ("additionalProperties", ".*")):
        children = [
            side[keyword] if isinstance(side.get(keyword), dict) else {} for side in (old, new)
        ]
        if any(children):
            yield from compare(*children, where + label)


def _shapes(schema):
    """The plain schemas that `schema` allows, without allOf, oneOf, anyOf or nullable."""
    own = {k: v for k, v in schema.items() if k not in ("allOf", "oneOf", "anyOf", "nullable")}
    shapes = [own]
    choices = [[part] for part in schema.get("allOf", [])]
    choices += [schema[keyword] for keyword in ("oneOf", "anyOf") if keyword in schema]
    for parts in choices:
        shapes = [_merge(a, b) for a in shapes for part in parts for b in _shapes(part)]
    for shape in shapes:
        # The blank and null choices of a field are enums without a type.
        if "type" not in shape and shape.get("enum") in ([""], [None]):
            shape["type"] = "string" if shape["enum"] == [""] else "null"
    return shapes + [{"type": "null"}] * bool(schema.get("nullable"))


def _merge(first, second):
    return {
        **first,
        **second,
        "properties": first.get("properties", {}) | second.get("properties", {}),
        "required": first.get("required", []) + second.get("required", []),
    }


def _type_fits(inner, outer):
    types = inner.get("type"), outer.get("type")
    return types[1] in (None, types[0]) or types == ("integer", "number")


def _fewest(attempts):
    return min((list(changes) for changes in attempts), key=len, default=[])


def main():
    today = yaml.safe_load((releases.ROOT / PATH).read_text(encoding="utf-8"))
    status = 0
    for name, commit in releases.RELEASES.items():
        released = yaml.safe_load(releases.read(commit, PATH))
        for scheme, paths in releases.NEVER_ACCEPTED.get(name, {}).items():
            for operation in (o for path in paths for o in released["paths"][path].values()):
                operation["security"] = [way for way in operation["security"] if scheme not in way]
        changes = breaking_changes(released, today)
        print(f"{PATH} {'breaks' if changes else 'keeps'} the API of the {name} release.")
        for change in changes:
            print(f"  {change}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
