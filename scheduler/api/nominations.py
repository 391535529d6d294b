"""The routes that give a day's nomination."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse, Response

from scheduler.daemon.core import Core
from scheduler.daemon.documents import nomination_json
from scheduler.daemon.nomination_files import file_name, file_text
from scheduler.daemon.status import Status
from scheduler.operation.nominations import latest_day

Day = Annotated[date | None, Query(alias="date")]


def nomination_routes(core: Core) -> APIRouter:
    router = APIRouter()

    def nominated_day(status: Status, asked: date | None) -> date:
        nominations = status.memory.nominations
        day = asked or latest_day(status.site, nominations, core.clock.now())
        if day and day in nominations:
            return day
        if not status.site.imbalances:
            raise HTTPException(404, "Nothing is nominated, as no supply has `imbalance`.")
        if asked:
            raise HTTPException(404, f"No nomination for {asked} is held. `steadyhub export` gives earlier days.")
        raise HTTPException(404, "There is no nomination yet. The day's first plan makes it.")

    @router.get("/api/v1/nomination")
    async def nomination(day: Day = None) -> Response:
        """`{date, made_at, times, end, supplies: {supply: [kW]}}`: tomorrow's once there is one, or that of `date`."""
        status = core.status
        return JSONResponse(nomination_json(status, nominated_day(status, day)))

    @router.get("/api/v1/nomination.csv", response_class=Response)
    async def nomination_file(day: Day = None) -> Response:
        """The same as a CSV file."""
        status = core.status
        day = nominated_day(status, day)
        headers = {"Content-Disposition": f'attachment; filename="{file_name(day)}"'}
        return Response(file_text(status.site, status.memory.nominations[day]), headers=headers, media_type="text/csv")

    return router
