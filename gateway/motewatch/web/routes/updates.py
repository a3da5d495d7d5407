"""The routes that update and restart motes. Each answers once the gateway has taken the work on."""

from collections.abc import Callable

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from motewatch.core import commands
from motewatch.handle import Handle
from motewatch.updates.release import Release
from motewatch.updates.supply import TICKET_PATTERN

ReleaseSource = Callable[[str | None], Release]
"""Gives the site's current release; with a ticket, holding the app that was left under it."""


class NewUpdate(BaseModel):
    model_config = ConfigDict(extra="forbid")

    motes: list[str] | None = Field(description="Their ids. Null: the whole site.")
    app_ticket: str | None = Field(
        default=None, pattern=TICKET_PATTERN, description="Used by `motewatch update --app`."
    )


def update_routes(handle: Handle, release_of: ReleaseSource) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["change"])

    @router.post("/update", status_code=204)
    def start_update(body: NewUpdate) -> None:
        """Bring motes to the site's current settings, its app and the installed firmware."""
        handle.command(commands.Update(release_of(body.app_ticket), body.motes))

    @router.delete("/update", status_code=204)
    def cancel_update() -> None:
        """Stop all updates. A mote that is on trial still keeps its update or goes back."""
        handle.command(commands.CancelUpdate())

    @router.post("/motes/{mote_id}/restart", status_code=204)
    def restart_mote(mote_id: str) -> None:
        """Have a mote reset itself."""
        handle.command(commands.Restart(mote_id))

    return router
