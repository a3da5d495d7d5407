import httpx
import pytest

from tests.gateway.web.rig import Rig, serving


@pytest.fixture
def rig():
    return Rig().run()


@pytest.fixture
def client(rig):
    with serving(rig) as server, httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client:
        yield client
