"""Operators' orders from the page: which are on offer, and what each will do. The write routes carry them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Literal, assert_never
from urllib.parse import quote

from pydantic import AfterValidator, Field, NaiveDatetime

from config.errors import InputError, Problem
from config.fields import check_year
from config.messages import shortened
from models.interface import DispatchClass, model_of
from scheduler.daemon.inbox import DeviceName
from scheduler.dashboard.snapshot import Snapshot
from scheduler.operation.orders import PinOrder, ReportedOutage
from scheduler.reports.blocks import Text, number

Action = Literal["report_outage", "end_outage", "pin", "release"]
_ONE_WAY = (DispatchClass.DISPATCHABLE, DispatchClass.INTERMITTENT, DispatchClass.LOAD)
_SUGGESTED_LENGTH = timedelta(hours=4)


@dataclass(frozen=True)
class Choice:
    action: Action
    label: str
    until: str | None = None
    """The local end of the order that this one would replace."""


@dataclass(frozen=True)
class OrderChoices:
    """What the form for a device opens with."""

    choices: Sequence[Choice]
    bus: str
    kw: float | None
    until: str


class Draft(DeviceName):
    """The form, as it is filled in."""

    action: Action
    kw: float | None = Field(None, strict=True)
    until: Annotated[NaiveDatetime, AfterValidator(check_year)] | None = None
    """By the site's clocks, wherever the browser is."""


@dataclass(frozen=True)
class Write:
    method: Literal["POST", "DELETE"]
    path: str
    body: dict[str, str | float | None] | None = None


@dataclass(frozen=True)
class Confirmation:
    question: str
    effects: Sequence[Text]
    button: str
    write: Write
    done: str


def order_choices(snapshot: Snapshot, name: str) -> OrderChoices:
    def local(moment: float) -> str:
        return f"{snapshot.local(moment):%Y-%m-%dT%H:%M}"

    def end_of(order: ReportedOutage | PinOrder | None) -> str | None:
        return local(order.until) if order and order.until else None

    outage, pin = snapshot.memory.orders.outages.get(name), snapshot.memory.orders.pins.get(name)
    # What undoes an order comes first, as it is the likeliest next step.
    choices = [Choice("end_outage", "End the outage")] if outage else []
    choices += [Choice("release", "Release the pin")] if pin else []
    choices += [
        Choice("report_outage", "Change when the outage ends" if outage else "Report an outage", end_of(outage)),
        Choice("pin", "Change the pin" if pin else "Pin at a power", end_of(pin)),
    ]
    kw = snapshot.setpoint_kw(name)
    suggested_kw = pin.kw if pin else None if kw is None else round(kw, 1)
    suggested_end = local(snapshot.now + _SUGGESTED_LENGTH.total_seconds())
    return OrderChoices(choices, snapshot.site.devices[name].main_bus, suggested_kw, suggested_end)


def confirmation(snapshot: Snapshot, draft: Draft) -> Confirmation:
    """What an order will do, and the request that gives it. Raises InputError for one that makes no sense now."""
    if draft.device not in snapshot.site.devices:
        raise InputError(Problem(f"the site has no {shortened(draft.device)!r}", place="Device"))
    match draft.action:
        case "report_outage":
            return _outage(snapshot, draft.device, _end(snapshot, draft.until))
        case "end_outage":
            return _end_of_outage(snapshot, draft.device)
        case "pin":
            if draft.kw is None:
                raise InputError(Problem("a pin needs one, in kW", place="Power"))
            return _pin(snapshot, draft.device, draft.kw, _end(snapshot, draft.until))
        case "release":
            return _release(snapshot, draft.device)
        case _:
            assert_never(draft.action)


def _outage(snapshot: Snapshot, name: str, until: datetime | None) -> Confirmation:
    orders = snapshot.memory.orders
    if name in orders.outages:
        effects = [Text(f"{name} has been out since {snapshot.clock(orders.outages[name].since)}. Its end changes.")]
    else:
        effects = [Text(f"The setpoint of {name} goes to zero at once, and the site is dispatched again without it.")]
    if until:
        effects.append(Text(f"It is used again from {_when(snapshot, until)}, whether or not it has been repaired."))
    else:
        effects.append(Text("It stays out until the outage is ended."))
    if name in orders.pins:
        effects.append(Text("Its pin has no effect while it is out."))
    if others := ", ".join(other for other in orders.outages if other != name):
        effects.append(Text(f"Already out: {others}.", "warn"))
    write = Write("POST", "api/v1/outages", {"device": name, "until": until.isoformat() if until else None})
    effects += _shadow(snapshot)
    return Confirmation(f"Report {name} out?", effects, "Report the outage", write, f"{name} is reported out.")


def _end_of_outage(snapshot: Snapshot, name: str) -> Confirmation:
    orders = snapshot.memory.orders
    if name not in orders.outages:
        raise InputError(f"{name} is no longer out, so there is no outage to end.")
    effects = [Text(f"The site is dispatched again at once, and {name} may be told to run. Make sure that is safe.")]
    if pin := orders.pins.get(name):
        effects.append(Text(f"Its pin at {number(pin.kw)} kW holds again.", "warn"))
    if orders.outages[name].measured:
        effects.append(Text("The plant itself reported this outage. If it does so again, the outage returns.", "warn"))
    write = Write("DELETE", f"api/v1/outages/{quote(name, safe='')}")
    effects += _shadow(snapshot)
    return Confirmation(f"Put {name} back in service?", effects, "End the outage", write, f"{name} is back in service.")


def _pin(snapshot: Snapshot, name: str, kw: float, until: datetime | None) -> Confirmation:
    orders, power = snapshot.memory.orders, f"{number(kw)} kW"
    bus = f"the {snapshot.site.devices[name].main_bus} bus"
    flow = f"give {power} to {bus}" if kw > 0 else f"draw {number(-kw)} kW from {bus}" if kw < 0 else "stay at 0 kW"
    effects = [
        Text(f"{name} is told to {flow}, as far as its own limits allow."),
        *_wrong_sign(snapshot, name, kw),
        Text("The site is dispatched around it at once, even if that costs more or leaves load unserved."),
        Text(f"The pin ends on {_when(snapshot, until)}." if until else "The pin holds until it is released."),
    ]
    if pin := orders.pins.get(name):
        effects.append(Text(f"This replaces its pin at {number(pin.kw)} kW."))
    if name in orders.outages:
        effects.append(Text(f"{name} is out. The pin has no effect until it is back.", "warn"))
    write = Write("POST", "api/v1/pins", {"device": name, "kw": kw, "until": until.isoformat() if until else None})
    effects += _shadow(snapshot)
    return Confirmation(f"Pin {name} at {power}?", effects, "Pin it", write, f"{name} is pinned at {power}.")


def _release(snapshot: Snapshot, name: str) -> Confirmation:
    if (pin := snapshot.memory.orders.pins.get(name)) is None:
        raise InputError(f"{name} is no longer pinned, so there is no pin to release.")
    effect = Text(
        f"Its pin at {number(pin.kw)} kW ends. The scheduler sets its power again, and may change it at once."
    )
    write = Write("DELETE", f"api/v1/pins/{quote(name, safe='')}")
    return Confirmation(f"Release {name}?", [effect, *_shadow(snapshot)], "Release it", write, f"{name} is released.")


def _wrong_sign(snapshot: Snapshot, name: str, kw: float) -> Iterator[Text]:
    """A device that is rated on its input has negative setpoints, and a positive pin would stop it."""
    model, run = model_of(snapshot.site, name), snapshot.memory.in_force(snapshot.now)
    if run and snapshot.setpoint_kw(name) is not None and model.dispatch_class in _ONE_WAY:
        bus = model.spec.main_bus
        if kw * model.offer(run.conditions).kw_per_level[bus] < 0:
            way = "draw from" if kw > 0 else "give to"
            yield Text(
                f"It can only {way} the {bus} bus, so this pin would stop it. Did you mean {number(-kw)} kW?", "bad"
            )


def _shadow(snapshot: Snapshot) -> Iterator[Text]:
    if snapshot.site.daemon.shadow:
        yield Text("In shadow mode only the schedules change. No setpoint reaches the plant.", "warn")


def _end(snapshot: Snapshot, local: datetime | None) -> datetime | None:
    """An end by the site's clocks. Of an hour that they repeat it is the later, so that no order ends early."""
    if local is None:
        return None
    end, text = snapshot.local(local.replace(tzinfo=snapshot.site.zone, fold=1).timestamp()), f"{local:%d %b %Y %H:%M}"
    if end.replace(tzinfo=None) != local:
        cause = f"{text} is skipped when the clocks change in {snapshot.site.timezone}"
        raise InputError(Problem(cause, place="End", fix="Choose a time before or after."))
    if end.timestamp() <= snapshot.now:
        fix = f"At the site it is now {snapshot.local(snapshot.now):%d %b %Y %H:%M}."
        raise InputError(Problem(f"{text} has passed", place="End", fix=fix))
    return end


def _when(snapshot: Snapshot, end: datetime) -> str:
    """The time in full, and how far off it is, which shows a slip in the date."""
    hours, minutes = divmod(round((end.timestamp() - snapshot.now) / 60), 60)
    parts = zip((*divmod(hours, 24), minutes), ("d", "h", "min"), strict=True)
    length = " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "under a minute"
    return f"{end:%a} {end.day} {end:%b %Y at %H:%M %Z} (in {length})"
