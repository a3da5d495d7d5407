"""Fake MicroPython modules with the errors and limits of a real ESP32."""
