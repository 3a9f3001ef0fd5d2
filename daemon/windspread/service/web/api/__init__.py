"""The read-only HTTP API: JSON and CSV, described by OpenAPI."""
