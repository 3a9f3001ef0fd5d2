"""MQTT topics, messages and connections."""
