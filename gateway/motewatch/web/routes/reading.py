"""The routes that read the site."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic_core import to_json

from motewatch.core.commands import NotFoundError
from motewatch.handle import Handle
from motewatch.view import AlertView, LinkHistory, MoteView, SiteView, Summary
from motewatch.web import schemas


def reading_routes(handle: Handle, about: schemas.About) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["read"])

    @router.get("/about")
    def get_about() -> schemas.About:
        """The gateway's version, and what it offers."""
        return about

    @router.get("/summary")
    def get_summary() -> Summary:
        """The site at a glance."""
        return handle.summary()

    @router.get("/site", response_model=SiteView)
    def get_site() -> Response:
        """The summary, and every mote, link, open alert and mute."""
        return _unvalidated(handle.view())

    @router.get("/plan", response_model=schemas.Plan)
    def get_plan() -> Response:
        """The plan in force: the monitors, and who watches each link."""
        return _unvalidated(handle.plan_json())

    @router.get("/graph", response_model=schemas.Graph)
    def get_graph() -> Response:
        """The graph that the gateway plans."""
        return _unvalidated(handle.graph_json())

    @router.get("/motes/{mote_id}")
    def get_mote(mote_id: str) -> schemas.MoteDetail:
        """One mote and its links."""
        site = handle.view()
        links = [link for link in site.links if mote_id in (link.a, link.b)]
        return schemas.MoteDetail(mote=mote_of(site, mote_id), links=links)

    @router.get("/motes/{mote_id}/history")
    def get_battery_history(mote_id: str) -> schemas.BatteryHistory:
        """A mote's battery over time; empty where nothing was recorded."""
        return schemas.BatteryHistory(points=handle.battery_history(mote_id))

    @router.get("/links/{a}/{b}/history")
    def get_link_history(a: str, b: str) -> LinkHistory:
        """Delivery ratio and signal over time, in both directions; empty where nothing was recorded."""
        return handle.link_history(a, b)

    @router.get("/alerts")
    def get_alerts(
        state: Literal["open", "clear"] = "open",
        limit: Annotated[int, Query(ge=1, le=5000, description="The most alerts to return.")] = 1000,
    ) -> list[AlertView]:
        """Open or cleared alerts, newest first."""
        return list(handle.view().alerts[:limit]) if state == "open" else handle.cleared_alerts(limit)

    return router


def mote_of(site: SiteView, mote_id: str) -> MoteView:
    mote = next((mote for mote in site.motes if mote.id == mote_id), None)
    if mote is None:
        raise NotFoundError(f"the site has no mote {mote_id!r}")
    return mote


def _unvalidated(content: object) -> Response:
    """For answers that grow with the site: the core built them, and checking would cost more than sending."""
    return Response(to_json(content, inf_nan_mode="null"), media_type="application/json")
