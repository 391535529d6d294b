"""What the schema expects at a place in a site file, found from the models' annotations."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, TypeGuard, Union, get_args, get_origin

from pydantic import BaseModel

from config.source import KeyPath


def alternatives(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from alternatives(member)
    else:
        yield annotation


def is_section(shape: Any) -> TypeGuard[type[BaseModel]]:
    return get_origin(shape) is None and isinstance(shape, type) and issubclass(shape, BaseModel)


def keys_of(section: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def type_names(shape: Any) -> tuple[str, ...]:
    """The values of `type` that select a section."""
    return get_args(keys_of(shape).get("type")) if is_section(shape) else ()


def shapes_at(root: type[BaseModel], data: Any, path: KeyPath) -> list[Any]:
    """The types that may stand at `path`, narrowed by each `type` key on the way. Empty where the schema is silent."""
    shapes: list[Any] = [root]
    for key in path:
        data = data[key]
        shapes = [option for shape in shapes for child in _children(shape, key) for option in alternatives(child)]
        if isinstance(data, dict):
            shapes = [shape for shape in shapes if data.get("type") in type_names(shape)] or shapes
    return shapes


def _children(shape: Any, key: str | int) -> tuple[Any, ...]:
    if is_section(shape):
        return (keys_of(shape)[key],) if key in keys_of(shape) else ()
    if get_origin(shape) is dict:
        return get_args(shape)[1:]
    return tuple(item for item in get_args(shape) if item is not ...) if get_origin(shape) in (tuple, list) else ()


def leaves(data: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    if isinstance(data, dict | list):
        for key, child in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(child, (*path, key))
    else:
        yield path, data


def value_at(data: Any, path: KeyPath) -> Any:
    for key in path:
        data = data[key]
    return data
