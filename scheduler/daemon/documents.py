"""Setpoints, schedules, runs and orders as the JSON of the API and MQTT."""

import math
from dataclasses import asdict
from datetime import date
from typing import Any

from scheduler.daemon.status import Status
from scheduler.operation.memory import Run
from scheduler.operation.orders import PinOrder, ReportedOutage
from scheduler.operation.setpoints import Setpoints
from scheduler.reports.schedule_json import plan_json, schedule_json
from scheduler.store.records import RunSummary


def setpoints_json(status: Status, setpoints: Setpoints) -> dict[str, Any]:
    return {
        "time": status.local(setpoints.time),
        "valid_until": status.local(setpoints.valid_until),
        "devices": {name: {bus: kw + 0.0 for bus, kw in flows.items()} for name, flows in setpoints.devices.items()},
        "on": setpoints.told_on,
        "starting": {name: status.local(moment) for name, moment in setpoints.starting.items()},
        "curtailed": setpoints.curtailed,
        "caps": setpoints.caps,
        "surplus": setpoints.surplus,
        "source": setpoints.source,
        "estimated": setpoints.estimated,
    }


def run_json(status: Status, run: Run) -> dict[str, Any]:
    result = run.result
    return {
        "level": run.source,
        "issued": status.local(run.time),
        "reason": str(run.reason),
        "notes": result.notes,
        **(plan_json(result.plan) if result.plan else schedule_json(result.schedule)),
        "series": {name: values.tolist() for name, values in run.conditions.series.items()},
        "ride_through": result.margin and asdict(result.margin) | {"start": status.local(result.margin.start)},
    }


def nomination_json(status: Status, day: date) -> dict[str, Any]:
    one = status.memory.nominations[day]
    return {
        "date": day.isoformat(),
        "made_at": status.local(one.made_at),
        "times": [status.local(edge) for edge in one.grid.edges[:-1]],
        "end": status.local(one.grid.end),
        "supplies": {name: [None if math.isnan(kw) else kw for kw in kws.tolist()] for name, kws in one.kw.items()},
    }


def summary_json(status: Status, run: RunSummary) -> dict[str, Any]:
    return asdict(run) | {"time": status.local(run.time)}


def outages_json(status: Status) -> list[dict[str, Any]]:
    return [{"device": name, **_period(status, one)} for name, one in status.memory.orders.outages.items()]


def pins_json(status: Status) -> list[dict[str, Any]]:
    return [{"device": name, "kw": one.kw, **_period(status, one)} for name, one in status.memory.orders.pins.items()]


def _period(status: Status, order: ReportedOutage | PinOrder) -> dict[str, Any]:
    return {"since": status.local(order.since), "until": order.until and status.local(order.until)}
