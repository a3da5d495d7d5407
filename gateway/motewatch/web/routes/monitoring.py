"""The routes for supervisors and for Prometheus."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from motewatch.handle import Handle
from motewatch.integrations import Integrations, prometheus
from motewatch.web import schemas
from motewatch.web.login import Login


def monitoring_routes(handle: Handle, integrations: Integrations | None, login: Login | None) -> APIRouter:
    router = APIRouter(tags=["monitoring"])

    @router.head("/health", include_in_schema=False)
    @router.get("/health", responses={code: {"model": schemas.HealthReport} for code in (200, 503)})
    async def get_health(request: Request) -> Response:
        """Whether the gateway itself works, whatever the state of the motes.

        Without a login it gives `status` alone, because the rest names hosts and files.
        """
        health = handle.health()
        details = asdict(health) if login is None or login.admits(request) else {}
        status, code = ("ok", 200) if health.ok else ("failing", 503)
        return JSONResponse({"status": status, **details}, code)

    @router.get("/metrics", response_class=PlainTextResponse)
    def get_metrics(
        links: Annotated[bool, Query(description="Add series for each direction of each link.")] = False,
    ) -> Response:
        """Metrics in Prometheus's text format."""
        webhook = integrations.webhook if integrations else None
        text = prometheus.exposition(handle.view(), handle.health(), webhook, links=links)
        return Response(text, media_type=prometheus.CONTENT_TYPE)

    return router
