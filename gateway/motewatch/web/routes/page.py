"""Serves the page, the login form, the API reference and their files."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from motewatch.web.login import Login

STATIC = Path(__file__).parents[1] / "static"


def add_page(app: FastAPI, login: Login | None) -> None:
    # Browsers refuse a module of any other type, and some systems' tables give one.
    for suffix in (".js", ".mjs"):
        mimetypes.add_type("text/javascript", suffix)
    app.mount("/static", StaticFiles(directory=STATIC))
    pages = {name: (STATIC / f"{name}.html").read_bytes() for name in ("index", "login", "docs")}

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def get_page(request: Request) -> HTMLResponse:
        return HTMLResponse(pages["index" if login is None or login.has_session(request) else "login"])

    @app.get("/docs", include_in_schema=False)
    async def get_reference() -> HTMLResponse:
        return HTMLResponse(pages["docs"])
