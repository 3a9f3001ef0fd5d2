"""Turns text in any encoding into UTF-8 with plain line ends."""

import codecs
import re
from contextlib import suppress

from charset_normalizer import from_bytes

from windspread.errors import InputError
from windspread.readers.summary import Summary

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PROBE = 2**16


def to_utf8(name: str, data: bytes, wanted: str | None, summary: Summary) -> bytes:
    encoding = _evident_encoding(data)
    if encoding or not data.isascii():
        data = _decoded(name, data, encoding, wanted, summary).encode(errors="replace")
    data = data.rstrip(b"\0\x1a")
    if b"\0" in data:
        raise InputError(f"{name} is not a table: it holds binary data; save it as CSV, xlsx, JSON or Parquet")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _evident_encoding(data: bytes) -> str | None:
    """From a byte-order mark, or from the zeros that UTF-16 has in every other byte."""
    marked = (encoding for mark, encoding in _MARKS.items() if data.startswith(mark))
    head = data[:_PROBE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    unmarked = ("utf-16-be" if even > odd else "utf-16-le") if 4 * abs(even - odd) > len(head) else None
    return next(marked, unmarked)


def _decoded(name: str, data: bytes, evident: str | None, wanted: str | None, summary: Summary) -> str:
    if not (evident or wanted):
        try:
            return data.decode()
        except UnicodeDecodeError:
            if declared := _declared_encoding(data):
                return data.decode(declared, errors="replace")
            wanted = _likely_code_page(data)
            summary.warn(f"{name} is not valid Unicode and was read as {wanted}; if names look wrong, set --encoding")
            return data.decode(wanted, errors="replace")
    try:
        return data.decode(evident or str(wanted))
    except UnicodeError as error:
        remedy = "export it again" if evident else "give another --encoding"
        raise InputError(f"{name} is not valid {evident or wanted} ({error}); {remedy}") from None


def _declared_encoding(data: bytes) -> str | None:
    """The code page that XML or HTML names at its top."""
    found = re.search(
        rb"(?i)<(?:\?xml|meta)[^<>]*(?:encoding|charset)=[\"']?(iso-8859-\d\d?|windows-\d{4})", data[:2048]
    )
    with suppress(LookupError):
        return codecs.lookup(found[1].decode()).name if found else None
    return None


def _likely_code_page(data: bytes) -> str:
    """A guess at the encoding. The detector is reliable only on whole words of another script; else cp1252."""
    as_utf8 = data[:_PROBE].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 10 * as_utf8.count("\ufffd"):  # only a few bytes are stray
        return "utf-8"
    words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][^\n,;\t]*", data[:_PROBE])))
    best = from_bytes(words).best() if re.search(rb"[\x80-\xff]{3}", words) else None
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
