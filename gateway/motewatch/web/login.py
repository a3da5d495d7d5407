"""The password, the browser sessions that it opens, and a brake on guessing."""

import base64
import hmac
import math
import secrets
import time
from collections.abc import Callable
from typing import TypeVar

from fastapi import HTTPException
from starlette.requests import Request

SESSION_S = 30 * 86_400
MAX_SESSIONS = 100
MAX_FAILURES = 10
FAILURE_WINDOW_S = 60
MAX_TRACKED_CLIENTS = 1024

Value = TypeVar("Value")


class Login:
    """Used from the server's event loop only. Sessions live in memory, so a restart ends them."""

    def __init__(self, password: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._password = password.encode()
        self._clock = clock
        self._session_ends_s: dict[str, float] = {}
        self._failures: dict[str, tuple[float, int]] = {}

    def admit(self, request: Request) -> None:
        """Raise 401 or 429 unless the request carries a live session or the password."""
        if self.has_session(request):
            return
        password = _password_in(request.headers.get("authorization", ""))
        if password is None:
            raise _unauthorized("log in, or send the site's web password as 'Authorization: Bearer PASSWORD'")
        self._check(request, password)

    def has_session(self, request: Request) -> bool:
        token = request.cookies.get(cookie_name(request), "")
        return self._clock() < self._session_ends_s.get(token, -math.inf)

    def open_session(self, request: Request, password: str) -> str:
        """The token of a new session; raises 401 or 429."""
        self._check(request, password)
        token = secrets.token_urlsafe(32)
        _put_bounded(self._session_ends_s, token, self._clock() + SESSION_S, MAX_SESSIONS)
        return token

    def close_session(self, request: Request) -> None:
        self._session_ends_s.pop(request.cookies.get(cookie_name(request), ""), None)

    def _check(self, request: Request, password: str) -> None:
        client = request.client.host if request.client else ""
        now_s = self._clock()
        window_end_s, failures = self._failures.get(client, (now_s, 0))
        if now_s >= window_end_s:
            window_end_s, failures = now_s + FAILURE_WINDOW_S, 0
        if failures >= MAX_FAILURES:
            wait_s = math.ceil(window_end_s - now_s)
            text = f"too many wrong passwords; try again in {wait_s} s"
            raise HTTPException(429, text, {"Retry-After": str(wait_s)})
        if not hmac.compare_digest(password.encode(errors="surrogatepass"), self._password):
            _put_bounded(self._failures, client, (window_end_s, failures + 1), MAX_TRACKED_CLIENTS)
            raise _unauthorized("wrong password")


def cookie_name(request: Request) -> str:
    """Browsers share cookies between ports, and two sites on one machine must not log each other out."""
    return f"motewatch_session_{request.url.port or 0}"


def _password_in(authorization: str) -> str | None:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip()
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).decode().partition(":")[2]
        except ValueError:
            return ""
    return None


def _unauthorized(text: str) -> HTTPException:
    return HTTPException(401, text, {"WWW-Authenticate": "Bearer"})


def _put_bounded(table: dict[str, Value], key: str, value: Value, limit: int) -> None:
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]
