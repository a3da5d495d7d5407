"""Fake sensors and their buses, for testing an `app.py`. See docs/guides/sensors.md."""
