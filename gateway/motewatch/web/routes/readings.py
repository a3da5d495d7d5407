"""The routes that give what a mote has measured."""

import math
from collections import deque
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from motewatch.errors import InputError
from motewatch.handle import Handle
from motewatch.readings import spreadsheet
from motewatch.readings.charts import ChartPoint, charts_of
from motewatch.view import FieldView, Reading
from motewatch.web.routes.reading import mote_of

DAY_S = 86_400
MAX_READINGS = 100_000
LEAST_CHART_SPAN_S, MAX_CHART_SPAN_S = 60, 31 * DAY_S

_Since = Annotated[
    float | None, Query(allow_inf_nan=False, description="From this time on, in Unix seconds.")
]
_Until = Annotated[float | None, Query(allow_inf_nan=False, description="Before this time.")]


class Readings(BaseModel):
    latest: tuple[FieldView, ...] = Field(description="Each field's last value, unit and kind.")
    readings: list[Reading] = Field(description="In the order in which they were taken.")
    total: int = Field(description="How many lie in the range, also beyond `limit`.")


class Charts(BaseModel):
    since: float = Field(description="The first reading within the span.")
    until: float
    lines: dict[str, list[ChartPoint]] = Field(description="By field, oldest first.")


def readings_routes(handle: Handle) -> APIRouter:
    router = APIRouter(prefix="/api/motes/{mote_id}", tags=["readings"])

    @router.get("/readings")
    def get_readings(
        mote_id: str,
        since: _Since = None,
        until: _Until = None,
        limit: Annotated[int, Query(ge=1, le=MAX_READINGS, description="Only the newest so many.")] = 10_000,
    ) -> Readings:
        """A mote's readings. Without `since`, those of the day up to `until` or to its last reading."""
        latest = mote_of(handle.view(), mote_id).readings
        if since is None:
            last_at = max((field.at or field.received_at for field in latest), default=0)
            since = (last_at if until is None else until) - DAY_S
        found = deque(enumerate(handle.readings(mote_id, *_range(since, until)), 1), maxlen=limit)
        return Readings(
            latest=latest, readings=[each for _, each in found], total=found[-1][0] if found else 0
        )

    @router.get(
        "/readings.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}}
    )
    def get_readings_csv(mote_id: str, since: _Since = None, until: _Until = None) -> StreamingResponse:
        """All of a mote's readings, or a range of them, for a spreadsheet."""
        mote, span = mote_of(handle.view(), mote_id), _range(since, until)
        known = {field.name: field.unit for field in mote.readings}
        units = {name: known.get(name) for name in spreadsheet.names_in(handle.readings(mote.id, *span))}
        return StreamingResponse(
            spreadsheet.csv_of(handle.readings(mote.id, *span), units),
            media_type="text/csv",
            headers={"Content-Disposition": f'attachment; filename="readings-{mote.id}.csv"'},
        )

    @router.get("/charts")
    def get_charts(
        mote_id: str,
        span_s: Annotated[float, Query(gt=0, le=MAX_CHART_SPAN_S, description="How far back.")] = DAY_S,
    ) -> Charts:
        """Each number's mean, low and high over time, in up to 300 columns."""
        site = handle.view()
        until = site.summary.at
        readings = list(handle.readings(mote_of(site, mote_id).id, until - span_s, until + 1))
        since = min([until - LEAST_CHART_SPAN_S, *(each.at for each in readings if each.at is not None)])
        return Charts(since=since, until=until, lines=charts_of(readings, until - since))

    return router


def _range(since: float | None, until: float | None) -> tuple[float, float]:
    if since is not None and until is not None and since > until:
        raise InputError("`since` lies after `until`")
    return -math.inf if since is None else since, math.inf if until is None else until
