"""A file as a stream of UTF-8 chunks, however it was compressed or encoded."""

import codecs
import itertools
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO

from tac_env.logs.ours.format import FORMAT

CHUNK = 2**18
OFFICIAL_START = re.compile(r'"?\d+(?:\.0+)?"? *([,;\t]) *"?[a-z]\w*"? *(?:\1|$)')
"""A time and a kind, and between them whatever separator a spreadsheet chose."""
_AGENTS_LINE = re.compile(
    rb"(?m)^\d\d/\d\d \d\d:\d\d:\d\d [A-Z]+ \S+\||se\.sics\.tac\.aw\.|<!DOCTYPE log SYSTEM"
)
"""AgentWare writes its own lines for each game, and Java's XML or plain text between games."""
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MOST_MEMBERS = 100
_ZIP_FAULTS = (
    *(zipfile.BadZipFile, zlib.error, struct.error),
    *(EOFError, OSError, OverflowError, RuntimeError, ValueError),
)


class DamagedError(Exception):
    """The bytes cannot be unpacked from here on."""


class CutError(Exception):
    """The gzip data stops before its end."""


def utf8_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """A file's text from its start, or that of the one log in a zip."""
    file.seek(0)
    zipped = file.read(len(_ZIP)) == _ZIP
    file.seek(0)
    return _unzipped(file) if zipped else _plain(file)


def starts_a_log(chunks: Iterator[bytes]) -> bool:
    try:
        first = next(chunks, b"").lstrip().split(b"\n")[0].decode(errors="replace").strip()
    except (DamagedError, CutError):
        return False
    return bool(OFFICIAL_START.match(first)) or (first.startswith("{") and FORMAT in first)


def is_an_agents_log(chunks: Iterator[bytes]) -> bool:
    try:
        first = next(chunks, b"")
    except (DamagedError, CutError):
        return False
    return bool(_AGENTS_LINE.search(first)) and not starts_a_log(iter([first]))


def _plain(file: IO[bytes]) -> Iterator[bytes]:
    first = file.read(CHUNK)
    chunks: Iterator[bytes] = itertools.chain([first], iter(lambda: file.read(CHUNK), b""))
    return _with_newlines(_as_utf8(_inflated(chunks) if first.startswith(_GZIP) else chunks))


def _unzipped(file: IO[bytes]) -> Iterator[bytes]:
    try:
        with zipfile.ZipFile(file) as archive, archive.open(_the_log(archive)) as member:
            yield from _plain(member)
    except _ZIP_FAULTS:
        raise DamagedError("the zip is damaged, cut short or encrypted") from None


def _the_log(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) > _MOST_MEMBERS:
        raise DamagedError(f"the zip holds {len(members)} files: unpack it, and name one log")
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise DamagedError("the zip is not compressed with Deflate: unpack it first")

    def those(test: Callable[[Iterator[bytes]], bool]) -> Iterator[zipfile.ZipInfo]:
        for member in members:
            with archive.open(member) as content:
                if test(_plain(content)):
                    yield member

    logs = [*those(starts_a_log)] or [*those(is_an_agents_log)][:1]  # to be refused as what it is
    if len(logs) != 1:
        raise DamagedError(f"the zip holds {len(logs)} logs, and must hold exactly one")
    return logs[0]


def _inflated(chunks: Iterator[bytes]) -> Iterator[bytes]:
    stream = zlib.decompressobj(wbits=31)
    for pending in chunks:
        while True:
            if stream.eof:  # another member follows, or padding
                if not (pending := pending.lstrip(b"\0")):
                    break
                stream = zlib.decompressobj(wbits=31)
            try:
                data = stream.decompress(pending, CHUNK)
            except zlib.error as error:
                raise DamagedError(f"damaged gzip data from here on ({error})") from None
            pending = stream.unused_data if stream.eof else stream.unconsumed_tail
            if data:
                yield data
            elif not pending:
                break
    if not stream.eof:
        raise CutError


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Undo a byte-order mark or a wide encoding, which the zeros in a log's ASCII start reveal."""
    first = next(chunks, b"")
    chunks = itertools.chain([first], chunks)
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = first[: len("\n\n".encode(encoding))].decode(encoding, errors="replace")
        if re.fullmatch(r"[\ufeff\t-~][\t-~]", start):
            decoder = codecs.getincrementaldecoder(encoding)("replace")
            chunks = (decoder.decode(chunk).encode() for chunk in chunks)
            break
    yield next(chunks).removeprefix(codecs.BOM_UTF8)
    yield from chunks


def _with_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Make every line ending a newline. Half of one, at the end of a cut file, is none."""
    held, has_newlines = b"", False
    for chunk in chunks:
        has_newlines = has_newlines or b"\n" in chunk
        text = held + chunk
        if b"\r" in text:
            held = b"\r" if text.endswith(b"\r") else b""
            text = text.removesuffix(b"\r").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield text
    if held and not has_newlines:
        yield b"\n"
