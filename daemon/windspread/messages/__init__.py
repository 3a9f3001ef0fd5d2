"""Bytes to records, and outlooks to bytes, with their topics and schemas. Nothing here opens a connection."""
