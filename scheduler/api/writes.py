"""The routes that write, and need the token. Each answers only once its change is on the disk."""

from typing import Any

from fastapi import APIRouter, Depends, HTTPException
from fastapi.security import HTTPBearer

from config.suggest import suggest
from forecasts.feeds import PushedForecast
from scheduler.daemon.documents import outages_json, pins_json
from scheduler.daemon.inbox import DeviceName, OutageReport, PinRequest
from scheduler.daemon.service import Service
from scheduler.operation.measurement import Measurement


def write_routes(service: Service) -> APIRouter:
    # The gate checks the token. This only tells readers of the OpenAPI document about it.
    router = APIRouter(prefix="/api/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])
    core, inbox = service.core, service.inbox

    def known(device: str) -> DeviceName:
        if device not in (devices := core.status.site.devices):
            raise HTTPException(404, f"Unknown device {device[:80]!r}. {suggest(device[:80], devices, 'devices')}")
        return DeviceName(device=device)

    @router.post("/outages")
    def report_outage(report: OutageReport) -> dict[str, Any]:
        """Reports a failure, and dispatches again at once."""
        inbox.report_outage(report)
        return {"outages": outages_json(core.status)}

    @router.delete("/outages/{device:path}")
    def end_outage(device: str) -> dict[str, Any]:
        """Puts a device back in service. It is safe to repeat."""
        return {"was_out": inbox.end_outage(known(device)), "outages": outages_json(core.status)}

    @router.post("/pins")
    def pin(request: PinRequest) -> dict[str, Any]:
        """Holds a device at a power, as far as its own limits allow."""
        inbox.pin(request)
        return {"pins": pins_json(core.status)}

    @router.delete("/pins/{device:path}")
    def unpin(device: str) -> dict[str, Any]:
        """Hands a device back to the scheduler. It is safe to repeat."""
        return {"was_pinned": inbox.unpin(known(device)), "pins": pins_json(core.status)}

    @router.post("/measurements")
    def measure(measurement: Measurement) -> dict[str, Any]:
        """Takes any part of the plant's state."""
        set_aside = inbox.measure(measurement)
        return {"stored": True} | ({"set_aside": set_aside} if set_aside else {})

    @router.post("/forecasts")
    def push(forecast: PushedForecast) -> dict[str, Any]:
        """Takes series that win over every feed, and dispatches again at once."""
        inbox.push(forecast)
        return {"stored": True}

    @router.delete("/forecasts")
    def withdraw_all() -> dict[str, Any]:
        """Withdraws all that was pushed, so that the feeds count again. It is safe to repeat."""
        return {"withdrawn": inbox.withdraw(None)}

    @router.delete("/forecasts/{series:path}")
    def withdraw(series: str) -> dict[str, Any]:
        """Withdraws what was pushed for one series."""
        return {"withdrawn": inbox.withdraw(series)}

    return router
