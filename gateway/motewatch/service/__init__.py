"""The running gateway: the adapters around the core, and the loop that joins them."""

from motewatch.service.gateway import Gateway

__all__ = ["Gateway"]
