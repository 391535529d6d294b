"""Serves the page, its scripts and its data."""

import gzip
import hashlib
from functools import cache
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic_core import to_json

from scheduler.daemon.service import Service
from scheduler.dashboard.orders import Draft, confirmation
from scheduler.dashboard.snapshot import Snapshot, duration
from scheduler.dashboard.view import Selection, view_json
from scheduler.reports.assets import asset
from scheduler.reports.blocks import Text
from scheduler.store.store import ForgivingStore

_FILES = {
    "base.css": "text/css",
    "dashboard.css": "text/css",
    "plotly.min.js": "text/javascript",
    "charts.js": "text/javascript",
    "elements.js": "text/javascript",
    "days.js": "text/javascript",
    "devices.js": "text/javascript",
    "orders.js": "text/javascript",
    "dashboard.js": "text/javascript",
}
_HEADERS = {
    # Plotly writes its own styles into the page. Nothing may come from another host, and no inline script may run.
    # No form may be submitted, as that could put the token in an address.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


def dashboard_routes(service: Service, takes_orders: bool) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def page(request: Request) -> Response:
        return _file(request, "dashboard.html", "text/html")

    @router.get("/dashboard/view")
    def view(
        span: str = "", device: str = "", bus: Annotated[tuple[str, ...], Query()] = (), day: str = ""
    ) -> Response:
        body = view_json(snapshot_of(service, takes_orders), Selection(span, device, bus, day))
        return Response(body, media_type="application/json", headers=_HEADERS)

    @router.post("/dashboard/confirmation")
    def confirm(draft: Draft) -> Response:
        """Changes nothing. As a POST it needs the token, so a wrong one shows before the operator confirms."""
        body = to_json(confirmation(snapshot_of(service, takes_orders), draft))
        return Response(body, media_type="application/json", headers=_HEADERS)

    @router.get("/dashboard/{name}")
    def file(request: Request, name: str) -> Response:
        if name not in _FILES:
            raise HTTPException(404)
        return _file(request, name, _FILES[name])

    return router


def snapshot_of(service: Service, takes_orders: bool) -> Snapshot:
    core, link = service.core, service.link
    status, simulation, troubles = core.status, core.simulation, []
    if not core.is_healthy:
        troubles.append(Text(f"The scheduler has stood still for {duration(core.seconds_since_tick)}.", "bad"))
    if damage := core.store.database.damage:
        troubles.append(Text(damage, "bad"))
    elif status.store_trouble:
        troubles.append(Text(f"Nothing can be stored, so reports are refused: {status.store_trouble}.", "bad"))
    if link and link.trouble:
        troubles.append(Text(f"MQTT: {link.trouble}.", "warn" if link.connected else "bad"))
    for plc in service.plcs.links.values():
        if (health := plc.health).trouble:
            troubles.append(Text(f"{plc.name}: {health.trouble.rstrip('.')}.", "warn" if health.is_up else "bad"))
    if refusal := service.site_file.trouble:
        troubles.append(Text(f"The edited site file is refused and the old one holds. {refusal}", "warn"))
    if simulation and simulation.trouble:
        troubles.append(Text(f"The simulated clock has stopped. {simulation.trouble}", "warn"))
    store = ForgivingStore(core.store)
    return Snapshot(status, store, core.clock.now(), troubles, simulation.speed if simulation else None, takes_orders)


def _file(request: Request, name: str, media_type: str) -> Response:
    packed, tag = _packed(name)
    headers = {**_HEADERS, "ETag": tag}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(packed, media_type=media_type, headers={**headers, "Content-Encoding": "gzip"})
    return Response(asset(name), media_type=media_type, headers=headers)


@cache
def _packed(name: str) -> tuple[bytes, str]:
    content = asset(name).encode()
    return gzip.compress(content, 4), f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'
