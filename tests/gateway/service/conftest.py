from tests.gateway.broker.parts import connect, mosquitto
from tests.gateway.service.parts import running, site, start_field, start_gateway

__all__ = ["connect", "mosquitto", "running", "site", "start_field", "start_gateway"]
