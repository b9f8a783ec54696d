"""From a file's bytes to its lines, however it was compressed, encoded or cut short."""

import codecs
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tac_env.files import PathLike

MAX_BYTES = 256 * 2**20
"""The size limit after decompression. A real game is 0.3 MB; the busiest possible one, 160 MB."""
_GZIP = b"\x1f\x8b"
_CHUNK = 2**16
_LINE = re.compile(rb"\S[^\n]*")


class LogError(ValueError):
    """A file that cannot be read as a game's log."""

    def __init__(self, path: PathLike, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path, self.line, self.cause = path, line, cause

    def __str__(self) -> str:
        return f"{self.path}{f', line {self.line}' if self.line else ''}: {self.cause}"


class Line(NamedTuple):
    number: int
    text: str
    ended: bool
    """False for a last line with no newline, which may have been cut."""
    last: bool


class Text:
    """A file's lines that are not blank."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.cut_short = False
        """Whether the file is known to stop before its end. Readers may find out too."""
        with Path(path).open("rb") as file:
            data = self._unzip(file) if file.peek(2)[:2] == _GZIP else file.read(MAX_BYTES + 1)
        self._check_size(len(data))
        data = _as_utf8(data)
        if b"\n" in data:
            data = data.removesuffix(b"\r")  # half of a line ending
        self._data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

    def __iter__(self) -> Iterator[Line]:
        number, position, end = 1, 0, len(self._data.rstrip())
        for match in _LINE.finditer(self._data):
            number += self._data.count(b"\n", position, match.start())
            position = match.end()
            try:
                text = match[0].decode()
            except UnicodeDecodeError:  # only names can be outside ASCII, so no figure is at stake
                text = match[0].decode("cp1252", errors="replace")
            yield Line(number, text.rstrip(), position < len(self._data), position >= end)

    def _check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            limit = f"{MAX_BYTES // 2**20} MiB"
            raise LogError(self.path, None, f"too large: no game's log is over {limit}, unzipped")

    def _unzip(self, file: BinaryIO) -> bytes:
        data = bytearray()
        stream = zlib.decompressobj(wbits=31)
        pending = b""
        while pending := pending or file.read(_CHUNK):
            if stream.eof:  # another member follows, or padding
                pending = pending.lstrip(b"\0")
                stream = zlib.decompressobj(wbits=31) if pending else stream
                continue
            try:
                data += stream.decompress(pending)
            except zlib.error as error:
                line = data.count(b"\n") + 1
                raise LogError(
                    self.path, line, f"damaged gzip data from here on ({error})"
                ) from None
            pending = stream.unused_data
            self._check_size(len(data))
        self.cut_short = not stream.eof
        return bytes(data)


def _as_utf8(data: bytes) -> bytes:
    """Undo a byte-order mark or a wide encoding, which the zeros in a log's ASCII start reveal."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = data[: len("\n\n".encode(encoding))].decode(encoding, errors="replace")
        if re.fullmatch(r"[\ufeff\t-~][\t-~]", start):
            data = codecs.getincrementaldecoder(encoding)("replace").decode(data).encode()
            break
    return data.removeprefix(codecs.BOM_UTF8)
