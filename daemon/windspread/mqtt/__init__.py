"""Connections to a broker: their settings, their errors, and the embedded broker."""
