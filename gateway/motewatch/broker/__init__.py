"""Brokers: who may use which topic, the embedded nats-server, Mosquitto's files, and the gateway's client."""
