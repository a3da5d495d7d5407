from tests.gateway.broker.parts import connect, mosquitto

__all__ = ["connect", "mosquitto"]
