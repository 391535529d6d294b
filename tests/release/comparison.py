"""Finds what the release gave and the present code does not. Whatever has been added is ignored."""

import math

_KINDS = {dict: "an object", list: "a list", str: "text", bool: "a boolean", int: "a number", float: "a number"}


def changes(released, today, ignoring=(), tolerance=1e-12, path=""):
    """Values that differ or have gone. Lists are compared in order, and keys in `ignoring` are left out."""
    if isinstance(released, dict) and isinstance(today, dict):
        found = []
        for key in (key for key in released if key not in ignoring):
            place = f"{path}/{key}"
            if key not in today:
                found.append(f"{place} has gone")
            else:
                found += changes(released[key], today[key], ignoring, tolerance, place)
        return found
    if isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        pairs = enumerate(zip(released, today, strict=True))
        return [one for at, (old, new) in pairs for one in changes(old, new, ignoring, tolerance, f"{path}/{at}")]
    if _KINDS.get(type(released)) == _KINDS.get(type(today)) == "a number":
        is_same = math.isclose(released, today, rel_tol=tolerance, abs_tol=1e-4)
    else:
        is_same = type(released) is type(today) and released == today
    return [] if is_same else [f"{path} was {released!r:.200} and is {today!r:.200}"]


def lost_fields(released, today, elsewhere=None):
    """Fields that have gone or are of another kind, whatever their values. The items of a list count as one.

    A list that is empty today cannot show its items' fields, so the same list in `elsewhere` must.
    """
    old, new = _fields(released), _fields(today)
    listed = {place for place, _ in new}
    empty = tuple(f"{place}[]" for place, kind in new if kind == "a list" and f"{place}[]" not in listed)
    new |= {(place, kind) for place, kind in _fields(elsewhere) if place.startswith(empty)}
    places = {place for place, _ in new}
    return sorted(
        f"{place} ({kind})"
        for place, kind in old
        if (place not in places if kind == "null" else (place, kind) not in new)
    )


def _fields(value, path=""):
    found = {(path, "null" if value is None else _KINDS[type(value)])}
    if isinstance(value, dict):
        return found.union(*(_fields(part, f"{path}/{key}") for key, part in value.items()))
    if isinstance(value, list):
        return found.union(*(_fields(part, f"{path}[]") for part in value))
    return found


def schema_keys(node, document, path=""):
    """By key path, what a JSON Schema accepts there, its default and what it requires. No class name is part of it.

    A member of a union is named by its `type` key, as in /devices/*(storage)/min_soc.
    """
    while "$ref" in node:
        target = document
        for part in node["$ref"].split("/")[1:]:
            target = target[part]
        node = target | {key: value for key, value in node.items() if key != "$ref"}
    properties = node.get("properties", {})
    tags = _choices(properties.get("type", {}))
    keys = {path: {"accepts": dict.fromkeys(map(str, _choices(node) or _listed(node.get("type", []))), True)}}
    if "default" in node:
        keys[path]["default"] = node["default"]
    parts = [(one, path) for word in ("anyOf", "oneOf", "allOf") for one in node.get(word, ())]
    parts += [
        (node[word], f"{path}/*") for word in ("items", "additionalProperties") if isinstance(node.get(word), dict)
    ]
    for owner in [f"{path}({tag})" for tag in tags] or [path]:
        parts += [(part, f"{owner}/{key}") for key, part in properties.items()]
        keys |= {f"{owner}/{key}": {"accepts": {}, "required": True} for key in node.get("required", ())}
    for part, place in parts:
        for key, facts in schema_keys(part, document, place).items():
            known = keys.get(key, {"accepts": {}})
            keys[key] = facts | known | {"accepts": known["accepts"] | facts["accepts"]}
    return keys


def _choices(node):
    return [node["const"]] if "const" in node else node.get("enum", [])


def _listed(value):
    return value if isinstance(value, list) else [value]
