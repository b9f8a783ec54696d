"""A class list, typed as `name:password` lines or saved from a spreadsheet.

Any text in it may be a password, so a message gives a line's number and never what it says.
"""

import csv
import json
import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from tac_env.files import PathLike
from tac_env.protocol.wire import check_credential

NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.@ -]{0,63}")
_LONGEST_FILE = 2**20
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",;\t"
_PAIR = re.compile(rf"\s*{NAME.pattern}\s*:")
_NAME_END = re.compile(r'\W*\w[^:,;\t]*([:,;\t])(?:\1|[\s"])*[^\s",;]')
_TYPED_HEADER = re.compile(r"\s*(user ?)?name\s*:\s*password", re.IGNORECASE)
"""No other heading counts on a typed line, as `student:password` may well be an account."""
_COMMENT = re.compile(r"\s#.*|^#\s.*")
_IGNORED = re.compile(r"\s*#(?![,;\t])|sep=.$")
"""A comment, or Excel's hint. A header may begin with a column of numbers, headed `#`."""
_NAME_HEADINGS = (
    re.compile(r"(user|login|account)(name|id)?s?|benutzer(name)?|utilisateur|usuario"),
    re.compile(r"((student|team|agent)(name|id)?|pupil|name|nom|nombre|naam)s?"),
)
"""The first wins, as a class list may have both a student's name and a user name."""
_PASSWORD_HEADING = re.compile(r"passwords?|passwort|kennwort|motdepasse|contraseña|wachtwoord")
_SHORT_HEADINGS = ("pass", "passwd", "pw", "pwd")
_ADD_A_HEADER = "head one column name and one password"

log = logging.getLogger(__name__)


class _LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> set[int]:
        return {column for column, cell in enumerate(self.cells) if cell}


def read_passwords(path: PathLike) -> dict[str, str]:
    """By name, in the file's order."""
    with Path(path).open("rb") as file:
        data = file.read(_LONGEST_FILE + 1)
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook: save its list of users as CSV")
    if len(data) > _LONGEST_FILE:
        raise ValueError(f"{path} is too long to be a list of users")
    text = data.decode(json.detect_encoding(data), "replace")
    try:
        passwords, notes = _read([line.strip("\ufeff") for line in text.splitlines()])
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    if not passwords:
        raise ValueError(f"{path} lists no users: write one name:password on each line")
    for line, note in sorted(notes.items()):
        log.warning("%s, line %d %s.", path, line, note)
    return passwords


def _read(whole: list[str]) -> tuple[dict[str, str], dict[int, str]]:
    """The passwords, and by line, each choice that the host might not expect."""
    lines = ["" if _IGNORED.match(line) else line for line in whole]
    delimiter = _delimiter(lines)
    rows = [row for row in (_cells(lines, delimiter) if delimiter else _pairs(lines)) if row.filled]
    headers = [row for row in rows if _is_header(row.cells, typed=not delimiter)]
    rows = [row for row in rows if row not in headers and not row.cell(0).startswith("#")]
    header = headers[0] if headers else None
    if header and (columns := _columns(header.cells)):
        _check_headers(headers, columns, whole)
        titles, known = [row for row in rows if row.line < header.line], header.filled
    else:
        first = next((n for n, row in enumerate(rows) if len(row.filled) > 1), 0)
        titles, columns = rows[:first], (0, 1)
        if delimiter and rows:
            used = sorted({column for row in rows[first:] for column in row.filled})
            columns = used[0], [*used, used[0] + 1][1]
            _check_not_a_header(rows[first:], columns)
        known = {*columns}
    users = rows[len(titles) :]
    passwords = _passwords(users, columns, known)
    for row in titles:
        _check_title(row, columns, passwords, header)
    notes = {row.line: "is taken for a title, and not a user" for row in titles}
    notes |= {row.line: "is taken for a header, and not a user" for row in headers}
    if users and not header and _stands_out(users[0], [*passwords]):
        notes[users[0].line] = "is taken for a user. If it is a title or a header, begin it with #"
    if users and not header and columns[1] - columns[0] > 1:
        notes[users[0].line] = (
            f"has an empty column, so passwords are read from column {columns[1] + 1}"
        )
    if not delimiter and (line := _may_be_padded(users)):
        notes[line] = "may end with an empty column, but is taken for a name and a password alone"
    return passwords, notes


# From lines to rows.


def _delimiter(lines: list[str]) -> str | None:
    """That of a header, or else the one that most often ends a name. None stands for a colon."""
    if all(_PAIR.match(line) for line in _uncommented(lines) if line.strip()):
        return None
    for delimiter in _DELIMITERS:
        if any(_columns(line.split(delimiter)) for line in lines):
            return delimiter
    marks = map(_NAME_END.match, reversed(lines))
    votes = Counter(mark[1] for mark in marks if mark).most_common(1)
    return votes[0][0] if votes and votes[0][0] != ":" else None


def _uncommented(lines: list[str]) -> list[str]:
    return ["" if line.lstrip().startswith("#") else line for line in lines]


def _cells(lines: list[str], delimiter: str, first: int = 1) -> Iterator[_Row]:
    reader = csv.reader(
        (f"{line.rstrip(' ')}\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,  # or a stray quote would swallow the users below it
    )
    line = first
    try:
        for cells in reader:
            yield _Row(line, [cell.strip() for cell in cells])
            line = first + reader.line_num
    except csv.Error:
        raise _LineError(line, "a cell that begins with a quote must end with one") from None


def _pairs(lines: list[str]) -> Iterator[_Row]:
    """Lines of `name:password`, which a spreadsheet may have quoted or padded."""
    lines = _uncommented(lines)
    padding = _padding(lines)
    for number, line in enumerate(lines, 1):
        cells = [line if line.strip(f" {_DELIMITERS}") else ""]
        if padding or line.lstrip().startswith('"'):
            cells = next(_cells([line.rstrip()], padding or ",", number)).cells
        name, _, password = (part.strip() for part in "".join(cells[:1]).partition(":"))
        yield _Row(number, [name, _COMMENT.sub("", password).rstrip(), *cells[1:]])


def _padding(lines: list[str]) -> str | None:
    """The delimiter of any further columns. Only a line that is no user's can prove them."""
    filled = {n: _COMMENT.sub("", line).strip() for n, line in enumerate(lines, 1) if line.strip()}
    for mark in ",;":
        if not all(mark in lines[number - 1] for number in filled):
            continue
        padded = [line for line in filled.values() if line.endswith(mark)]
        if any(not _PAIR.match(x) or _TYPED_HEADER.fullmatch(x.rstrip(mark)) for x in padded):
            return mark
        if len(padded) == len(filled) > 1:
            raise _LineError(
                min(filled),
                "every line ends with the same delimiter, which may be a spreadsheet's empty "
                "column or part of each password. Delete it, or put names and passwords in two "
                "columns of a CSV file",
            )
    return None


def _may_be_padded(users: list[_Row]) -> int | None:
    """A typed line that ends with a delimiter which is in every password."""
    marks = tuple(mark for mark in ",;" if all(mark in row.cell(1) for row in users))
    return next((row.line for row in users if row.cell(1).endswith(marks)), None)


# From rows to users.


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).casefold()


def _is_header(cells: list[str], *, typed: bool) -> bool:
    return bool(_TYPED_HEADER.fullmatch(":".join(cells[:2])) if typed else _columns(cells))


def _columns(cells: list[str]) -> tuple[int, int] | None:
    """If these cells are a header, where the names and the passwords are."""
    headings = dict(enumerate(map(_heading, cells)))
    passwords = [
        column
        for column, text in headings.items()
        if _PASSWORD_HEADING.fullmatch(text) or text in _SHORT_HEADINGS
    ]
    for pattern in _NAME_HEADINGS:
        if names := [column for column, text in headings.items() if pattern.fullmatch(text)]:
            return (names[0], passwords[0]) if len(names) == len(passwords) == 1 else None
    return None


def _check_headers(headers: list[_Row], columns: tuple[int, int], lines: list[str]) -> None:
    """A header may be repeated. Where names are not first, a `#` need not be a comment's."""
    first, *others = headers
    for row in others:
        if any(_heading(row.cell(n)) != _heading(first.cell(n)) for n in columns):
            raise _LineError(
                row.line, f"this looks like a header, but not that of line {first.line}"
            )
    for number, line in enumerate(lines[first.line :], first.line + 1):
        if columns[0] and re.match(r'\s*"?#\S', line):
            cause = "this may be a comment or a user: delete it, or make names the first column"
            raise _LineError(number, cause)


def _check_not_a_header(users: list[_Row], columns: tuple[int, int]) -> None:
    """A first row with one heading that we know, and one that we do not."""
    name, password = (users[0].cell(column) for column in columns)
    shared = any(row.cell(columns[1]) == password for row in users[1:])
    if any(pattern.fullmatch(_heading(name)) for pattern in _NAME_HEADINGS) or (
        _PASSWORD_HEADING.fullmatch(_heading(password)) and not shared
    ):
        raise _LineError(users[0].line, f"this may be a header or a user: {_ADD_A_HEADER}")


def _look(name: str) -> tuple[bool, int]:
    return name[0].islower(), min(name.count(" "), 2)


def _stands_out(first: _Row, names: list[str]) -> bool:
    """Whether the first user reads like a header, or is written unlike several others."""
    unlike = len(names) > 2 and _look(names[0]) not in map(_look, names[1:])
    return unlike or bool(_columns(first.cells))


def _check_title(
    row: _Row, columns: tuple[int, int], names: Collection[str], header: _Row | None
) -> None:
    """A row that could be a user's is a title only if it is written unlike every name."""
    text = row.cell(columns[0]) or row.cells[min(row.filled)]
    has_password = all(map(row.cell, columns)) and NAME.fullmatch(text)
    if header and not has_password and not re.match(rf"{NAME.pattern}[:,;\t]\S", text):
        return
    if text[0].islower() or _look(text) in map(_look, names):
        user = f"a user above the header of line {header.line}" if header else "a user's name alone"
        raise _LineError(
            row.line,
            f"this may be a title, or {user}. Begin a title with #, and put a colon, a comma, a "
            "semicolon or a tab between a name and its password",
        )


def _passwords(users: list[_Row], columns: tuple[int, int], known: set[int]) -> dict[str, str]:
    passwords: dict[str, str] = {}
    lines: dict[str, int] = {}
    for row in users:
        name, password = (row.cell(column) for column in columns)
        if row.filled - known:
            cause = f"a column has no heading: {_ADD_A_HEADER}, and quote a cell with a delimiter"
        elif not password:
            cause = "there is no password: write name:password, or use one delimiter on every line"
        elif not NAME.fullmatch(name):
            cause = "a name needs 1 to 64 ASCII letters, digits, spaces and _.@-, with no accents"
        elif name in lines:
            cause = f"this name is listed twice, first on line {lines[name]}"
        else:
            check_credential(f"line {row.line}: the password", password)
            passwords[name], lines[name] = password, row.line
            continue
        raise _LineError(row.line, cause)
    return passwords
