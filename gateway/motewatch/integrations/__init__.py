"""What the gateway tells other systems: Prometheus, a webhook and Home Assistant."""
