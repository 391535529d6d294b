"""Reads a site file, and reports all its faults at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from config import checks
from config.draft import draft_site
from config.errors import InputError, Problem
from config.fields import LARGEST_NUMBER
from config.network_checks import network_problems
from config.point_checks import point_problems
from config.shapes import leaves, shapes_at, value_at
from config.site import Site
from config.source import KeyPath
from config.wording import explain
from config.yaml_document import Document, read_document

FORMAT = 1
_MOST_PROBLEMS = 200


@dataclass(frozen=True)
class Inspection:
    site: Site
    """Where there are problems this is a draft, good only for finding more of them."""
    problems: tuple[Problem, ...]
    feeds_are_sound: bool
    """Whether the draft has all the feeds, and the history, that the file describes."""
    devices_are_sound: bool


def load_site(path: Path) -> Site:
    inspection = inspect_site(path)
    if inspection.problems:
        raise InputError(*inspection.problems)
    return inspection.site


def inspect_site(path: Path) -> Inspection:
    """Read a site file and list its problems. Raises InputError only where it cannot be read at all."""
    document = read_document(path)
    _check_format(document)
    _drop_empty_sections(document)
    context = {"directory": path.resolve().parent}
    faults: dict[KeyPath, Problem] = {}
    try:
        site = Site.model_validate(document.data, context=context)
    except ValidationError as error:
        site, faults = draft_site(document.data, context), explain(error, document)
    site._source = document.source
    faults |= _suspect_values(document, faults)
    problems = (*document.problems, *faults.values(), *_cross_checks(site, document.data, faults))
    misspelt = any(len(keys) == 1 and keys[0] not in Site.model_fields for keys in faults)
    lost = misspelt and not site.feeds and not site.planning
    feeds_are_sound = not (lost or _under(faults, "feeds") or _under(faults, "planning"))
    return Inspection(site, in_order(problems), feeds_are_sound, bool(site.devices) and not _under(faults, "devices"))


def in_order(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """The problems sorted by file and line. One that aliases repeat is given once."""
    distinct: dict[tuple[Any, ...], Problem] = {}
    for problem in problems:
        key = (problem.place or "").rpartition(".")[2]
        distinct.setdefault((problem.file, problem.line, key, problem.cause), problem)
    files = list(dict.fromkeys(problem.file for problem in distinct.values()))
    ordered = sorted(distinct.values(), key=lambda problem: (files.index(problem.file), problem.line or 0))
    if len(ordered) > _MOST_PROBLEMS:
        ordered[_MOST_PROBLEMS:] = [Problem(f"and {len(ordered) - _MOST_PROBLEMS:,} more problems")]
    return tuple(ordered)


def _check_format(document: Document) -> None:
    version = str(document.data.get("format"))
    if version == str(FORMAT):
        document.data["format"] = FORMAT
    elif version == "True":  # which Python takes for 1
        document.data["format"] = "true"
    elif version.isdecimal() and float(version) > FORMAT:
        cause = f"the file has format {version}, and this version of Steadyhub reads format {FORMAT}"
        raise InputError(document.source.problem(("format",), cause, "Upgrade Steadyhub."))


def _drop_empty_sections(document: Document) -> None:
    """Remove each heading with nothing under it, as when all its lines are commented out."""
    headings: set[KeyPath] = {("feeds",), ("planning",), ("carbon",), ("uncertainty",), ("schedule",)}
    headings |= {("uncertainty", "series"), ("uncertainty", "outages")}
    headings |= {("schedule", level) for level in ("day_ahead", "intraday", "real_time")}
    for path in headings & document.blanks:
        del value_at(document.data, path[:-1])[path[-1]]


def _suspect_values(document: Document, faults: dict[KeyPath, Problem]) -> dict[KeyPath, Problem]:
    """Problems for blank keys, huge numbers and booleans given for numbers, which the schema would accept."""
    found = {}
    for path, value in leaves(document.data):
        blank, huge = path in document.blanks, isinstance(value, int | float) and abs(value) > LARGEST_NUMBER
        if not (blank or huge or isinstance(value, bool)) or not (shapes := shapes_at(Site, document.data, path)):
            continue
        if blank and not str(path[-1]).isdigit():
            found[path] = document.source.problem(path, "has no value", "Give it one, or remove the key.")
        elif path in faults or Any in shapes:
            continue
        elif huge:
            found[path] = document.source.problem(path, "is too large", f"The limit is {LARGEST_NUMBER:g}.")
        elif not blank and (float in shapes or int in shapes) and bool not in shapes:
            found[path] = document.source.problem(path, f"expected a number, but is {str(value).lower()}")
    return found


def _cross_checks(site: Site, data: dict[str, Any], faults: dict[KeyPath, Problem]) -> Iterator[Problem]:
    """Run the checks across keys. Names come from the file, so that a faulty bus is not also called unknown."""
    if isinstance(buses := data.get("buses"), dict):
        yield from checks.unknown_buses(site, buses)
    if isinstance(devices := data.get("devices"), dict):
        yield from checks.unknown_outages(site, devices)
        named = (
            {value for _, value in leaves(devices)} - site.series_uses.keys() if _under(faults, "devices") else set()
        )
        yield from checks.unusable_uncertainty(site, perhaps_read=named)
    if not _under(faults, "buses") and not _under(faults, "devices"):
        yield from network_problems(site)
    yield from point_problems(site)
    for name in ("day_ahead", "intraday", "real_time"):
        if not _under(faults, "schedule", name):
            yield from checks.inconsistent_steps(site, name, getattr(site.schedule, name))


def _under(faults: dict[KeyPath, Problem], *keys: str) -> bool:
    return any(path[: len(keys)] == keys for path in faults)
