"""Opens files and archives, within bounds. What a file is follows from its bytes, not from its name."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from windspread.errors import InputError

MIB = 2**20
MAX_BYTES = 2048 * MIB  # of one file, and of all that it unpacks to
MAX_DEPTH = 3
MAX_MEMBERS = 20_000
# Tables of numbers pack 5 to 30 times. Far beyond that, an archive is refused before it has filled the memory.
MAX_RATIO, ANY_RATIO_BYTES = 200, 64 * MIB
_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_NO_TABLES = {".pdf", ".md", ".doc", ".docx", ".png", ".jpg", ".xsd", ".xsl"}
_UNPACK_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError)


class _UnpackLimit:
    """The bytes that one file may still unpack to."""

    def __init__(self, name: str, packed: int) -> None:
        self._name = name
        self._left = min(MAX_BYTES, max(ANY_RATIO_BYTES, MAX_RATIO * packed))

    def count(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(
                f"{self._name} is too large: it unpacks past the limit of {MAX_BYTES // MIB:,} MiB, or of "
                f"{MAX_RATIO} times its size; unpack it yourself, and split it if need be"
            )

    def read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        whole = io.BytesIO()
        while block := stream.read(4 * MIB):
            self.count(len(block))
            whole.write(block)
        return whole.getvalue()


def contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of a file, or of each file in an archive. A workbook stays packed."""
    try:
        check_size(str(path), path.stat().st_size, MAX_BYTES)
        with path.open("rb") as stream:
            data = stream.read() if path.is_file() else _UnpackLimit(str(path), MAX_BYTES).read(stream)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; name a file that is there and may be read") from None
    try:
        yield from _unpacked(path.name, data, _UnpackLimit(path.name, len(data)), MAX_DEPTH)
    except _UNPACK_ERRORS as error:
        raise InputError(f"{path} is damaged, cut short or locked ({error}); fetch or pack it again") from None


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is too large: {size // MIB:,} MiB, and the limit is {limit // MIB:,} MiB; split it")


def is_workbook(data: bytes) -> bool:
    """Whether bytes from `contents` are a workbook. It has unpacked every other zip."""
    return data.startswith((*_ZIP, b"\xd0\xcf\x11\xe0"))


def _unpacked(name: str, data: bytes, limit: _UnpackLimit, depth: int) -> Iterator[tuple[str, bytes]]:
    if not data.startswith((*_ZIP, _GZIP)):
        yield name, data
    elif depth < 0:
        raise InputError(f"{name} lies more than {MAX_DEPTH} archives deep; unpack it yourself")
    elif data.startswith(_GZIP):
        yield from _unpacked(name, limit.read(gzip.GzipFile(fileobj=io.BytesIO(data))), limit, depth - 1)
    else:
        yield from _members(name, data, limit, depth)


def _members(name: str, data: bytes, limit: _UnpackLimit, depth: int) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        if len(members) > MAX_MEMBERS:
            raise InputError(f"{name} holds more than {MAX_MEMBERS:,} files; split it")
        limit.count(sum(member.file_size for member in members))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            yield name, data
            return
        for member in filter(_may_be_a_table, members):
            with archive.open(member) as stream:
                inner = stream.read(member.file_size)  # never more than was declared, and paid for above
            yield from _unpacked(f"{name}/{member.filename}", inner, limit, depth - 1)


def _may_be_a_table(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    hidden = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts
    return not (member.is_dir() or hidden or path.suffix.lower() in _NO_TABLES)
