"""Reads XML and HTML, within bounds. Entities are never expanded, and nothing outside the file is opened."""

import re
from email import message_from_bytes

from lxml import etree

from windspread.errors import InputError
from windspread.readers.formats.containers import MIB, check_size
from windspread.readers.formats.grids import html_tables, spreadsheet_tables
from windspread.readers.formats.market_documents import market_tables
from windspread.readers.formats.xml_records import tag_of, xml_table
from windspread.readers.table import Table

MAX_MARKUP_BYTES = 128 * MIB
MAX_NODES = 3_000_000  # elements and attributes, each of which takes some 300 bytes
_HTML = re.compile(rb"<(!doctype\s+html|html[\s>]|tr\b[^<>]*>\s*<t[dh]\b)", re.IGNORECASE)


class NotATableError(InputError):
    """A document holds no table. Among the members of an archive, it is passed over."""


def is_markup(data: bytes) -> bool:
    return bool(re.match(rb"\s*<([?!]|[A-Za-z_][\w.:-]*(\s[^<>]*)?>(?![,;\t]<?\w))", data[:4096]))


def markup_tables(name: str, data: bytes) -> list[Table]:
    """The tables in a document. `data` is UTF-8, whatever encoding it declares."""
    check_size(name, len(data), MAX_MARKUP_BYTES)
    if data.count(b"<") - data.count(b"</") + data.count(b"=") > MAX_NODES:
        raise InputError(f"{name} has more than {MAX_NODES:,} elements and attributes; split it")
    if b"<!ENTITY" in data:
        raise InputError(f"{name} declares entities, which are never expanded; export it without them")
    is_html = bool(_HTML.search(data[: 2**16])) and b"urn:schemas-microsoft-com:office:spreadsheet" not in data[:2048]
    root = _parsed(name, data.lstrip(), is_html)
    if is_html:
        tables = html_tables(name, root)
    elif tag_of(root) == "Workbook":
        tables = spreadsheet_tables(name, root)
    elif documents := [each for each in _outer(root) if tag_of(each).endswith("_MarketDocument")]:
        tables = market_tables(name, documents)
    else:
        tables = [xml_table(name, root)]
    if not any(map(len, tables)):
        text = " ".join(" ".join(map(str, root.itertext())).split())[:200]
        raise NotATableError(f"{name} is HTML or XML without a table ({text!r}); fetch the data again")
    return tables


def _outer(root: etree._Element) -> list[etree._Element]:
    """The root, and what an envelope such as SOAP's may hold."""
    return [root, *root.iterfind("*"), *root.iterfind("*/*")] if len(root) < 1000 else [root]


def unwrapped(data: bytes) -> bytes:
    """The pages in a web archive (MHTML), which Excel also opens. Any other data is returned as it is."""
    if not re.match(rb"(?i)\s*MIME-Version:", data) or len(data) > MAX_MARKUP_BYTES:
        return data
    parts = [part for part in message_from_bytes(data.lstrip()).walk() if part.get_content_type() == "text/html"]
    return b"\n".join(page for part in parts if isinstance(page := part.get_payload(decode=True), bytes)) or data


def _parsed(name: str, data: bytes, is_html: bool) -> etree._Element:
    parser: etree.HTMLParser | etree.XMLParser
    if is_html:
        parser = etree.HTMLParser(encoding="utf-8", no_network=True, remove_comments=True, remove_pis=True)
    else:
        parser = etree.XMLParser(
            encoding="utf-8", resolve_entities=False, load_dtd=False, no_network=True, huge_tree=False,
            remove_blank_text=True, remove_comments=True, remove_pis=True,
        )  # fmt: skip
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise InputError(f"{name} is nested more than 256 levels deep; export it as a table") from None
        raise InputError(f"{name} is not valid XML ({error.msg}); it may be cut short, so fetch it again") from None
    # The HTML parser mends what it can, and stops without a word where it cannot.
    if fatal := [entry.message for entry in parser.error_log if entry.level >= etree.ErrorLevels.FATAL]:
        raise InputError(f"{name} is not valid HTML ({fatal[0].strip()}); export it again")
    if root is None:
        raise NotATableError(f"{name} is HTML or XML without a table; fetch the data again")
    if next(root.iter(etree.Entity), None) is not None:
        raise InputError(f"{name} uses entities, which are never expanded; export it without them")
    if is_html and b"</table" not in data[-4096:].lower() and re.search(rb"(?i)<t[dh]\b[^<]*$", data[-4096:]):
        raise InputError(f"{name} ends within its table; it may be cut short, so fetch it again")
    return root
