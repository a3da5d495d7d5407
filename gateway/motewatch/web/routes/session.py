"""Logging a browser in and out."""

from fastapi import APIRouter, Request, Response

from motewatch.web import schemas
from motewatch.web.login import SESSION_S, Login, cookie_name


def session_routes(login: Login) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["login"])

    @router.post("/login", status_code=204)
    async def log_in(body: schemas.Password, request: Request, response: Response) -> None:
        """Trade the password for a session cookie."""
        response.set_cookie(
            cookie_name(request),
            login.open_session(request, body.password),
            max_age=SESSION_S,
            httponly=True,
            samesite="lax",
            # The gateway speaks plain HTTP; only the browser knows of a TLS proxy in front of it.
            secure=request.headers.get("origin", "").startswith("https://"),
        )

    @router.post("/logout", status_code=204)
    async def log_out(request: Request, response: Response) -> None:
        """End this browser's session."""
        login.close_session(request)
        response.delete_cookie(cookie_name(request))

    return router
