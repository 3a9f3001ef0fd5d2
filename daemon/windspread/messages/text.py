"""Bytes to text, for payloads and for the configuration file."""

import json


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Raises `UnicodeDecodeError`."""
    # It goes by the mark, or else by the zero bytes in the first characters, so it suits YAML as well.
    return data.decode(json.detect_encoding(data))
