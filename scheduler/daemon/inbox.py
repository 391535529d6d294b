"""Takes measurements, orders and forecasts from the plant and its operators, by HTTP or MQTT alike.

Each method raises InputError or StoreError and has then changed nothing, or returns once the change is on the disk.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from config.errors import InputError, Problem
from config.messages import MOST_PROBLEMS, Instant, Message, shortened
from forecasts.feeds import Feeds, PushedForecast
from scheduler.daemon.core import Core
from scheduler.operation.measurement import Measurement
from scheduler.store.errors import StoreError

Result = TypeVar("Result")
_LONGEST_WITHDRAWAL = 10_000
_LONGEST_ORDER_SECONDS = 10 * 366 * 86400


class DeviceName(Message):
    device: str = Field(max_length=1000)


class OutageReport(DeviceName):
    until: Instant | None = None
    """When it is expected back, with an offset. Default: when the outage is ended."""


class PinRequest(DeviceName):
    kw: float = Field(strict=True)
    """Into the bus that the device is rated on. Negative charges a store."""
    until: Instant | None = None
    """With an offset. Default: until the pin is removed."""


class Withdrawal(Message):
    withdraw: str | None
    """A series, or null for all."""


@dataclass(frozen=True)
class Inbox:
    core: Core

    def measure(self, measurement: Measurement) -> dict[str, str]:
        """Returns the stores whose readings were set aside, each with the reason."""
        # The controller checks it too, but under the lock, where looking for near names would hold up the jobs.
        measurement.check(self.core.status.site, self.core.clock.now())
        with self.core.changing() as change:
            return change.measure(measurement)

    def take_polled(self, measurement: Measurement) -> None:
        """Takes what the daemon has read itself. Nobody waits for an answer, so it counts even if the disk is full."""
        with self.core.adjusting() as change:
            change.measure(measurement)
        self.core.tick()

    def report_outage(self, report: OutageReport) -> None:
        with self.core.changing() as change:
            until, words = self._end(report, change.now)
            before = change.controller.outages.get(report.device)
            change.controller.report_outage(report.device, change.now, until)
            if change.controller.outages[report.device] != before:
                change.tell("outage", f"{report.device} is out{words}")

    def end_outage(self, which: DeviceName) -> bool:
        with self.core.changing() as change:
            if was_out := change.controller.end_outage(which.device, change.now):
                change.tell("outage", f"{which.device} is back in service")
        return was_out

    def pin(self, request: PinRequest) -> None:
        with self.core.changing() as change:
            until, words = self._end(request, change.now)
            change.controller.pin(request.device, request.kw, change.now, until)
            change.tell("pin", f"{request.device} is pinned at {request.kw:g} kW{words}")

    def unpin(self, which: DeviceName) -> bool:
        with self.core.changing() as change:
            if was_pinned := change.controller.unpin(which.device, change.now):
                change.tell("pin", f"{which.device} is no longer pinned")
        return was_pinned

    def push(self, forecast: PushedForecast) -> None:
        self._change_forecast(lambda feeds: feeds.push(forecast, self.core.clock.now()))

    def withdraw(self, series: str | None) -> list[str]:
        """Returns the series that had pushed values."""
        if withdrawn := self._change_forecast(lambda feeds: feeds.withdraw(series)):
            with self.core.adjusting() as change:
                change.tell("forecast", f"The pushed forecast of {', '.join(withdrawn)} is withdrawn")
        return withdrawn

    def _change_forecast(self, act: Callable[[Feeds], Result]) -> Result:
        with self.core.feeds_lock:
            try:
                result = act(self.core.status.feeds)
            except OSError as error:
                raise StoreError(error.strerror or "the forecast could not be written") from error
        with self.core.adjusting() as change:
            change.controller.forecast_changed()
        self.core.tick()
        return result

    def topics(self) -> dict[str, Callable[[bytes], object]]:
        """What takes the payload of each MQTT topic under the prefix."""
        return {
            "measurements": partial(_deliver, Measurement, self.measure),
            "outages": partial(_deliver, OutageReport, self.report_outage),
            "outages/end": partial(_deliver, DeviceName, self.end_outage),
            "forecasts": self._push_or_withdraw,
        }

    def _push_or_withdraw(self, payload: bytes) -> None:
        """They share a topic, since a broker's access list may refuse a new one."""
        try:
            withdrawal = Withdrawal.model_validate_json(payload[:_LONGEST_WITHDRAWAL])
        except ValidationError:
            _deliver(PushedForecast, self.push, payload)
        else:
            self.withdraw(withdrawal.withdraw)

    def _end(self, order: OutageReport | PinRequest, now: float) -> tuple[float | None, str]:
        if order.until is None:
            return None, ""
        until, status = order.until.timestamp(), self.core.status
        if not now < until < now + _LONGEST_ORDER_SECONDS:
            cause = f"must lie within ten years after the present, which is {status.local(now)}"
            raise InputError(Problem(cause, place="until", fix="Leave it out if the end is not known."))
        return until, f" until {status.local(until)}"


def refusal_of(errors: Iterable[Mapping[str, Any]]) -> InputError:
    """Pydantic's complaints, without the values: those may be huge, or not fit for JSON."""
    problems = [
        Problem(
            error["msg"].removeprefix("Value error, "),
            place=".".join(shortened(str(key)) for key in error["loc"]).removeprefix("body.") or "body",
        )
        for error in islice(errors, MOST_PROBLEMS)
    ]
    return InputError(*problems)


def _deliver(kind: type[BaseModel], take: Callable[[Any], object], payload: bytes) -> None:
    try:
        body = kind.model_validate_json(payload)
    except ValidationError as error:
        raise refusal_of(error.errors()) from None
    take(body)
