"""Puts the routes, the page and the guards together."""

import json
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.middleware.gzip import GZipMiddleware

from motewatch.core.commands import NotFoundError
from motewatch.errors import InputError, MotewatchError
from motewatch.handle import Handle
from motewatch.integrations import Integrations
from motewatch.settings.web import WebSettings
from motewatch.web import schemas
from motewatch.web.demo_controls import DemoControls
from motewatch.web.guards import Guards
from motewatch.web.login import Login
from motewatch.web.routes.changes import change_routes
from motewatch.web.routes.demo import demo_routes
from motewatch.web.routes.monitoring import monitoring_routes
from motewatch.web.routes.page import add_page
from motewatch.web.routes.reading import reading_routes
from motewatch.web.routes.readings import readings_routes
from motewatch.web.routes.session import session_routes
from motewatch.web.routes.updates import ReleaseSource, update_routes

_DESCRIPTION = (
    "Reads and changes one motewatch site. Where the gateway asks for a login, send the site's web password "
    "as 'Authorization: Bearer PASSWORD'. Times that end in '_at' are Unix seconds."
)


def create_app(
    handle: Handle,
    settings: WebSettings,
    demo: DemoControls | None = None,
    password: str | None = None,
    *,
    integrations: Integrations | None = None,
    release_of: ReleaseSource | None = None,
) -> FastAPI:
    """The web application of one gateway. Without `demo`, the routes that break things do not exist."""
    login = _login_for(settings, password)
    about = schemas.About(version=version("motewatch"), demo=demo is not None, login=login is not None)
    app = FastAPI(
        title="motewatch",
        version=about.version,
        description=_DESCRIPTION,
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": schemas.Refusal, "description": "Refused"}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(reading_routes(handle, about))
    app.include_router(readings_routes(handle))
    app.include_router(change_routes(handle))
    app.include_router(monitoring_routes(handle, integrations))
    if release_of is not None:
        app.include_router(update_routes(handle, release_of))
    if login is not None:
        app.include_router(session_routes(login))
    if demo is not None:
        app.include_router(demo_routes(demo))
    add_page(app, login)
    app.exception_handler(MotewatchError)(_explain_error)
    app.exception_handler(RequestValidationError)(_explain_invalid_request)
    app.add_middleware(GZipMiddleware, minimum_size=10_000, compresslevel=1)
    app.add_middleware(Guards, settings=settings, login=login)
    return app


def _login_for(settings: WebSettings, password: str | None) -> Login | None:
    if not settings.needs_login:
        return None
    if not password:
        raise InputError(
            f"the web page on {settings.host} needs a login, and the site has no web password; "
            "write one to secrets/web.password"
        )
    return Login(password)


async def _explain_error(_request: Request, error: MotewatchError) -> Response:
    status = 404 if isinstance(error, NotFoundError) else 422 if isinstance(error, InputError) else 503
    return _refusal(status, str(error))


async def _explain_invalid_request(_request: Request, error: RequestValidationError) -> Response:
    """One line in place of FastAPI's list, which repeats the input, a password included."""
    problems = [f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}" for problem in error.errors()[:5]]
    return _refusal(422, "; ".join(problems))


def _refusal(status: int, text: str) -> Response:
    # ASCII only, because the text may quote input that is not valid Unicode.
    return Response(json.dumps({"detail": text[:1000]}), status, media_type="application/json")
