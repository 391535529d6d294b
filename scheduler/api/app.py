"""The HTTP application. Every router that is included here stands behind the same access rules."""

from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp

from config.errors import InputError
from scheduler.api.access import Access, Gate
from scheduler.api.nominations import nomination_routes
from scheduler.api.reads import read_routes
from scheduler.api.writes import write_routes
from scheduler.daemon.inbox import refusal_of
from scheduler.daemon.service import Service
from scheduler.dashboard.routes import dashboard_routes
from scheduler.store.errors import StoreError, UnreadableError


def create_app(service: Service, access: Access) -> ASGIApp:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Steadyhub", version=version("steadyhub"), docs_url=None, redoc_url=None)
    app.include_router(read_routes(service))
    app.include_router(nomination_routes(service.core))
    app.include_router(write_routes(service))
    app.include_router(dashboard_routes(service, takes_orders=access.token is not None))
    for kind in (InputError, RequestValidationError, StoreError):
        app.add_exception_handler(kind, _refuse)
    app.add_exception_handler(400, _refuse_unparsed)
    return Gate(app, access, lambda: service.core.status.site.daemon.allowed_hosts)


async def _refuse(_request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, StoreError):
        return JSONResponse({"detail": f"Nothing was changed, as it could not be stored: {error}."}, 507)
    if isinstance(error, UnreadableError):
        return JSONResponse({"detail": str(error)}, 503)
    if isinstance(error, RequestValidationError):
        error = refusal_of(error.errors())
    return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, 422)


async def _refuse_unparsed(_request: Request, _error: Exception) -> JSONResponse:
    """FastAPI answers 400, with no cause, where the JSON parser fails on anything but syntax."""
    return JSONResponse({"detail": "body: is not UTF-8, is nested too deeply, or has a number that is too long"}, 422)
