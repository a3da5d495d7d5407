"""The routes that break simulated motes and links. Only the demo has them."""

from fastapi import APIRouter

from motewatch.web import schemas
from motewatch.web.demo_controls import DemoControls


def demo_routes(demo: DemoControls) -> APIRouter:
    router = APIRouter(prefix="/api/demo", tags=["demo"])

    @router.get("")
    def get_faults() -> schemas.DemoFaults:
        """What is switched off or jammed now."""
        return schemas.DemoFaults(switched_off=sorted(demo.switched_off()), jammed=sorted(demo.jammed()))

    @router.put("/motes/{mote_id}/power", status_code=204)
    def switch_mote(mote_id: str, body: schemas.Switch) -> None:
        """Switch a mote off or on."""
        demo.switch(mote_id, body.on)

    @router.put("/links/{a}/{b}/jam", status_code=204)
    def jam_link(a: str, b: str, body: schemas.Switch) -> None:
        """Start or stop jamming a link."""
        demo.jam(a, b, body.on)

    @router.post("/links/{a}/{b}/replay", status_code=204)
    def inject_replay(a: str, b: str) -> None:
        """Send frames captured on a link again."""
        demo.replay(a, b)

    return router
