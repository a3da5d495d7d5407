"""A client of a running gateway's HTTP API."""

import contextlib
import http.client
import json
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import Any

from motewatch.errors import InputError, MotewatchError
from motewatch.settings.address import Address
from motewatch.site import Site

TIMEOUT_S = 30
CHANGE_TIMEOUT_S = 180
"""For its first update a gateway links the firmware, which takes long on a small machine."""


class GatewayClient:
    """Uses the JSON API of the gateway at `url`."""

    def __init__(self, url: str, password: str | None = None) -> None:
        self.url = url.rstrip("/")
        self._password = password

    @classmethod
    def for_site(cls, site: Site) -> "GatewayClient":
        """A client of the gateway that runs on `site`."""
        running = site.running_gateway()
        if running is None:
            raise MotewatchError(
                f"no gateway runs on {site.directory}; start one with `motewatch gateway --site DIR`"
            )
        # On a full or read-only disk it cannot say where it is.
        configured = Address(site.settings.web.host, site.settings.web.port).local()
        if "http" not in running and not configured.port:
            raise MotewatchError(f"the gateway on {site.directory} is still starting; try again")
        return cls(running.get("http", f"http://{configured}"), site.web_password)

    def get(self, path: str) -> Any:
        """The parsed answer to a GET."""
        return self._ask("GET", path)

    def change(self, method: str, path: str, body: Mapping[str, Any] | None = None) -> None:
        """Ask for a change. Raises InputError with the gateway's reason if it refuses."""
        self._ask(method, path, body)

    def _ask(self, method: str, path: str, body: Mapping[str, Any] | None = None) -> Any:
        try:
            with self._open(method, path, body) as response:
                return json.load(response) if method == "GET" else None
        except urllib.error.HTTPError as error:
            if method != "GET" and error.code in (404, 422, 503):
                with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                    raise (MotewatchError if error.code == 503 else InputError)(
                        json.load(error)["detail"]
                    ) from None
            hint = "; it wants the password in secrets/web.password" if error.code == 401 else ""
            raise MotewatchError(f"{self.url}{path} answered {error.code} {error.reason}{hint}") from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise MotewatchError(f"cannot reach the gateway at {self.url}: {cause}; see its log") from None
        except ValueError:
            raise MotewatchError(f"{self.url}{path} gave no JSON; is it a motewatch gateway?") from None

    def health(self) -> dict[str, Any]:
        """The fields of `motewatch.handle.Health`."""
        return self.get("/api/health")

    def _open(self, method: str, path: str, body: Mapping[str, Any] | None) -> Any:
        request = urllib.request.Request(self.url + path, method=method)
        if body is not None:
            request.data = json.dumps(body).encode()
            request.add_header("Content-Type", "application/json")
        if self._password:
            # The password goes to the gateway alone: not to a proxy, nor along a redirect.
            credentials = f"Bearer {self._password}".encode().decode("latin-1")
            request.add_unredirected_header("Authorization", credentials)
        timeout_s = TIMEOUT_S if method == "GET" else CHANGE_TIMEOUT_S
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=timeout_s)
