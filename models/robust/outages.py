"""The set of outages: listing its members, and cutting the list down without losing the worst."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations, islice

from config.errors import InputError, Problem
from config.uncertainty import Outages
from forecasts.grid import TimeGrid

# Each failed device with the steps in which it is out, sorted by device.
Outage = tuple[tuple[str, tuple[int, ...]], ...]
_Event = tuple[int, str]
MOST_OUTAGES = 200_000


def list_outages(outages: Outages | None, grid: TimeGrid, only_restricting: Collection[str] = ()) -> list[Outage]:
    """Every member of the set, less those to which a failure of an `only_restricting` device could be added.

    Such a failure can only raise the cost, so the worst member is among those listed.
    """
    if outages is None:
        return [()]
    devices = sorted(set(outages.devices))
    listed = (
        _timed(outages, devices, grid, only_restricting)
        if outages.duration
        else _lasting(outages, devices, len(grid), only_restricting)
    )
    found = list(islice(listed, MOST_OUTAGES + 1))
    if len(found) > MOST_OUTAGES:
        cause = f"there are more than {MOST_OUTAGES:,} ways to combine these outages"
        raise InputError(
            Problem(cause, place="uncertainty.outages", fix="Set `events`, or lower it or `simultaneous`.")
        )
    return list(dict.fromkeys(outage for outage in found if outage is not None))


def _lasting(
    outages: Outages, devices: list[str], steps: int, only_restricting: Collection[str]
) -> Iterator[Outage | None]:
    most = min(outages.simultaneous, len(devices) if outages.events is None else outages.events)
    for count in range(most + 1):
        for failed in combinations(devices, count):
            is_covered = count < most and any(name in only_restricting and name not in failed for name in devices)
            yield None if is_covered else tuple((name, tuple(range(steps))) for name in failed)


def _timed(
    outages: Outages, devices: list[str], grid: TimeGrid, only_restricting: Collection[str]
) -> Iterator[Outage | None]:
    duration, interval = (span.total_seconds() if span else 0 for span in (outages.duration, outages.interval))
    steps_of = [grid.steps_touching(start, start + duration) for start in grid.edges[:-1]]
    events = [(start, name) for start in range(len(grid)) for name in devices]
    out_count = [0] * len(grid)

    def fits(event: _Event, chosen: list[_Event]) -> bool:
        start, name = event
        others = (other for other, device in chosen if device == name)
        is_apart = all(abs(grid.edges[start] - grid.edges[other]) >= max(duration, interval) for other in others)
        return is_apart and all(out_count[step] < outages.simultaneous for step in steps_of[start])

    def extend(chosen: list[_Event], first: int) -> Iterator[Outage | None]:
        has_room = outages.events is None or len(chosen) < outages.events
        is_covered = has_room and any(event[1] in only_restricting and fits(event, chosen) for event in events)
        yield None if is_covered else union(((name, steps_of[start]),) for start, name in chosen)
        for place in range(first, len(events) if has_room else 0):
            if fits(events[place], chosen):
                for step in steps_of[events[place][0]]:
                    out_count[step] += 1
                yield from extend([*chosen, events[place]], place + 1)
                for step in steps_of[events[place][0]]:
                    out_count[step] -= 1

    return extend([], 0)


def union(outages: Iterable[Outage]) -> Outage:
    steps: dict[str, set[int]] = defaultdict(set)
    for outage in outages:
        for name, out in outage:
            steps[name].update(out)
    return tuple((name, tuple(sorted(steps[name]))) for name in sorted(steps))


def distinct(outages: Iterable[Outage], kinds: Mapping[str, Hashable]) -> list[Outage]:
    """One of each set of outages that differ only in which of several devices of one kind fails."""
    first_of = {kind: name for name, kind in reversed(list(kinds.items()))}
    kept: dict[Outage, Outage] = {}
    for outage in outages:
        kept.setdefault(tuple(sorted((first_of[kinds[name]], steps) for name, steps in outage)), outage)
    return list(kept.values())


def families(outages: Iterable[Outage], only_restricting: Collection[str]) -> list[list[Outage]]:
    """Groups whose `union` costs at least as much as any member: they differ only in failures that restrict."""
    groups: dict[Outage, list[Outage]] = defaultdict(list)
    for outage in outages:
        groups[tuple(part for part in outage if part[0] not in only_restricting)].append(outage)
    return list(groups.values())


def divide(family: Sequence[Outage]) -> list[list[Outage]]:
    """Two smaller families of like outages: by the devices that fail, and then by when."""
    by_devices: dict[tuple[str, ...], list[Outage]] = defaultdict(list)
    for outage in family:
        by_devices[tuple(name for name, _ in outage)].append(outage)
    if len(by_devices) > 1:
        groups = [by_devices[devices] for devices in sorted(by_devices)]
        return [list(chain(*groups[: len(groups) // 2])), list(chain(*groups[len(groups) // 2 :]))]

    def landmarks(outage: Outage) -> list[int]:
        return [edge for _, steps in outage for edge in (steps[0], steps[-1])]

    spreads = [max(values) - min(values) for values in zip(*map(landmarks, family), strict=True)]
    ordered = sorted(family, key=lambda outage: landmarks(outage)[spreads.index(max(spreads))])
    return [ordered[: len(ordered) // 2], ordered[len(ordered) // 2 :]]
