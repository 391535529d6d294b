"""The read-only routes."""

from dataclasses import asdict
from datetime import date
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse, Response
from prometheus_client import generate_latest

from config.fields import YEARS
from scheduler.daemon.documents import outages_json, pins_json, run_json, setpoints_json, summary_json
from scheduler.daemon.metrics import registry_of
from scheduler.daemon.service import Service
from scheduler.daemon.state_document import state_json
from scheduler.operation.jobs import LEVELS, Level
from scheduler.operation.memory import Run


def read_routes(service: Service) -> APIRouter:
    """Routes that read only memory are `async`: they need no thread, and so never queue behind a write."""
    router, core, registry = APIRouter(), service.core, registry_of(service)
    rendered: dict[str, tuple[Run, bytes]] = {}

    @router.get("/healthz")
    async def health() -> Response:
        """200 while the scheduler ticks."""
        return JSONResponse({"status": "ok"}) if core.is_healthy else JSONResponse({"status": "stalled"}, 503)

    @router.get("/readyz")
    async def readiness() -> Response:
        """200 while a setpoint covers the present."""
        is_ready = core.status.memory.in_force(core.clock.now())
        return JSONResponse({"status": "ok"}) if is_ready else JSONResponse({"status": "no setpoint"}, 503)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Prometheus text."""
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4; charset=utf-8")

    @router.get("/api/v1/setpoints")
    async def setpoints() -> Response:
        """`{time, valid_until, devices: {device: {bus: kW}}}`. 503 while there are none, and 409 in shadow mode."""
        status = core.status
        if status.site.daemon.shadow:
            raise HTTPException(409, "Shadow mode publishes no setpoints. See /api/v1/schedules/real_time.")
        if not (present := status.setpoints(core.clock.now())):
            raise HTTPException(503, "No schedule covers the present. /api/v1/runs says why.")
        return JSONResponse(setpoints_json(status, present))

    @router.get("/api/v1/schedules/{level}")
    async def schedule(level: str, day: Annotated[date | None, Query(alias="date")] = None) -> Response:
        """The latest good schedule of `day_ahead`, `intraday` or `real_time`. `date` picks a day-ahead plan."""
        status = core.status
        if level not in LEVELS:
            raise HTTPException(404, f"The levels are {', '.join(LEVELS)}.")
        if day and day.year not in YEARS:
            raise HTTPException(422, f"date: expected a year from {YEARS[0]} to {YEARS[-1]}")
        if day and level != "day_ahead":
            raise HTTPException(422, "Only day_ahead takes a date.")
        if not (run := status.memory.plans.get(day) if day else status.memory.latest(level)):
            raise HTTPException(404, f"There is no {level} schedule {f'for {day}' if day else 'yet'}.")
        if level not in rendered or rendered[level][0] is not run:
            rendered[level] = run, bytes(JSONResponse(run_json(status, run)).body)
        return Response(rendered[level][1], media_type="application/json")

    @router.get("/api/v1/state")
    async def state() -> Response:
        """Per device, what was read, what was ordered, and which of them the estimate rests on."""
        return JSONResponse(state_json(core.status, core.clock.now()))

    @router.get("/api/v1/outages")
    async def outages() -> Response:
        """The devices that are out."""
        return JSONResponse({"outages": outages_json(core.status)})

    @router.get("/api/v1/pins")
    async def pins() -> Response:
        """The devices that are pinned."""
        return JSONResponse({"pins": pins_json(core.status)})

    @router.get("/api/v1/status")
    async def overview() -> Response:
        """The clock, the mode, and whatever is wrong with the site file, the store, a link, a device or a feed."""
        status, now, link = core.status, core.clock.now(), service.link
        troubles = {
            "site_file": service.site_file.trouble,
            "store": core.store.database.damage or status.store_trouble,
            "mqtt": link and link.trouble,
            "nomination_files": service.nomination_files.trouble,
            **service.crossed_prices.troubles,
            **service.plcs.troubles,
            **{f"following.{name}": words for name, words in status.memory.tracker.not_following.items()},
            "simulation": core.simulation and core.simulation.trouble,
        }
        return JSONResponse(
            {
                "site": status.site.name,
                "time": status.local(now),
                "simulated": core.simulation is not None,
                "shadow": status.site.daemon.shadow,
                "running": status.running,
                "troubles": {part: text for part, text in troubles.items() if text},
                "feeds": [asdict(feed) for feed in status.feeds.health(now)],
                "uncertainty": status.site.uncertainty.model_dump(mode="json", exclude_none=True),
            }
        )

    @router.get("/api/v1/runs")
    def runs(
        limit: Annotated[int, Query(ge=1, le=5000)] = 50, level: Level | None = None, troubled: bool = False
    ) -> Response:
        """The newest runs, each with why it ran and how it went. `troubled` leaves out those that went well."""
        found = core.store.runs(limit, level, troubled)
        return JSONResponse({"runs": [summary_json(core.status, run) for run in found]})

    @router.get("/api/v1/events")
    def events(limit: Annotated[int, Query(ge=1, le=5000)] = 50) -> Response:
        """The newest outages, pins, edits of the site file, starts and recalibrations."""
        found = core.store.events(limit)
        return JSONResponse({"events": [asdict(one) | {"time": core.status.local(one.time)} for one in found]})

    return router
