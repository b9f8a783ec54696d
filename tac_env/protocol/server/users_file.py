"""A class list is typed `name:password` lines, or a spreadsheet's table saved as CSV.

Each column here is a whole file:

| Typed | From a spreadsheet |
|---|---|
| `# Class 7B` | `Class 7B;;` |
| `name:password` | `Name;Username;Password` |
| `ann:plum7  # comes late` | `Ann Lee;ann;plum7` |
| `bob:fig;2` | `Bob Ray;bob;"fig;2"` |

A typed password is all that follows the first colon. A comment is a line that begins with `#`, or
the end of a typed line from a `#` with a space on each side. A name has up to 64 ASCII letters,
digits, spaces and `_.@-`. A password is printable ASCII without `<`. In a spreadsheet, format the
passwords as text, or it will save `007` as `7`.

A spreadsheet may use commas, semicolons or tabs, in UTF-8, UTF-16 or Windows-1252. With no header
it has two columns, with the names first. Otherwise head two of its columns `name` and `password`. A
column headed `username`, `user`, `user id`, `login`, `login name` or `account` is taken before
`name`. The lines above a header are titles.

A list needs a header if it has more users than `--remote`. The server cannot tell a spare account
from a student, so all who are missing score 0 in an empty place's games. Once every place is taken,
the other users neither play nor score.

If a line could mean two things, the server stops. Any text in the file may be a password, so a
message gives a line's number and never what it says.

While a series is stopped, you may change passwords, add or delete a user, or replace one name. The
games that were already played stay under the old name.
"""

import csv
import logging
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import webencodings

from tac_env.files import PathLike
from tac_env.protocol.wire import check_credential

NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.@ -]{0,63}")
_LONGEST_FILE = 2**20
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TYPED = ":"
_DELIMITERS = ",;\t"
_LOGIN_HEADINGS = ("username", "user", "userid", "login", "loginname", "account")
"""These come before `name`, as a list may have both a student's name and a user name."""
_TYPED_HEADER = re.compile(r'[\s"]*(user ?)?name\s*:\s*password[\s"]*', re.IGNORECASE)
_TYPED_LINE = re.compile(r"\s*+[^:,;\t]*+\s*+:")
_COMMENT_LINE = re.compile(r'[\s"]*#')
_COMMENT_AT_THE_END = re.compile(r"\s#(\s.*)?$")
_EXCELS_HINT = re.compile(r"sep=.")

log = logging.getLogger(__name__)


class _LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class _User(NamedTuple):
    line: int
    name: str
    password: str


class _Header(NamedTuple):
    """A header, and the columns that it gives the names and the passwords, counted from 0."""

    line: int
    delimiter: str
    cells: list[str]
    name: int
    password: int

    def user(self, line: int, cells: list[str]) -> _User:
        padded = cells + [""] * len(self.cells)
        return _User(line, padded[self.name], padded[self.password])


def read_passwords(path: PathLike, places: int | None = None) -> dict[str, str]:
    """Each user's password by name, in the file's order.

    `places` is how many users the host expects. A list with more needs a header, as its first
    line could otherwise be a title, or a header in another language.
    """
    lines = _read_lines(path)
    try:
        header = _find_header(lines)
        users = _users_below(header, lines) if header else _users_without_header(lines, places)
        passwords = _passwords(users)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    if not passwords:
        raise ValueError(f"{path} lists no users: write one name:password on each line")
    where = f", with names in column {header.name + 1}" if header else ""
    log.warning("%s lists %d users from line %d%s.", path, len(users), users[0].line, where)
    return passwords


def _read_lines(path: PathLike) -> list[str]:
    with Path(path).open("rb") as file:
        data = file.read(_LONGEST_FILE + 1)
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook: save its list of users as CSV")
    if len(data) > _LONGEST_FILE:
        raise ValueError(f"{path} is too long to be a list of users")
    # Names and passwords are ASCII, which Windows' encodings share with UTF-8. Any other letter
    # of theirs becomes U+FFFD, which is harmless in a title and is refused in a password.
    text, _ = webencodings.decode(data, "utf-8", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not text in an encoding that we read: save it as UTF-8")
    lines = [line.lstrip("\ufeff") for line in re.split(r"\r\n|\r|\n", text)]
    return ["" if _EXCELS_HINT.fullmatch(line) else line for line in lines]


def _passwords(users: list[_User]) -> dict[str, str]:
    lines: dict[str, int] = {}
    for line, name, password in users:
        if not password:
            cause = "there is no password. Use the same delimiter on each line, or begin it with #"
            raise _LineError(line, cause)
        if not NAME.fullmatch(name):
            cause = "a name needs 1 to 64 ASCII letters, digits, spaces and _.@-, with no accents"
            raise _LineError(line, cause)
        if name in lines:
            raise _LineError(line, f"this name is listed twice, first on line {lines[name]}")
        check_credential(f"line {line}: the password", password)
        lines[name] = line
    return {user.name: user.password for user in users}


# The header.


def _find_header(lines: list[str]) -> _Header | None:
    for number, line in enumerate(lines, 1):
        if _TYPED_HEADER.fullmatch(line):
            return _Header(number, _TYPED, ["name", "password"], 0, 1)
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if _COMMENT_LINE.match(line) and cells[0] != "#":  # which heads a column of numbers
                continue
            if columns := _columns(number, cells):
                return _Header(number, delimiter, cells, *columns)
    return None


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of a line that is read alone, and may not be a well-formed row."""
    reader = csv.reader(
        [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return [cell.strip() for cell in next(reader)]


def _heading(cell: str) -> str:
    """A cell without its capitals, spaces, punctuation and plural: `User names:` is `username`."""
    return re.sub(r"[\W_]", "", cell).casefold().removesuffix("s")


def _columns(line: int, cells: list[str]) -> tuple[int, int] | None:
    """The columns of the names and the passwords, if these cells are a header."""
    headings = [_heading(cell) for cell in cells]
    logins = [column for column, text in enumerate(headings) if text in _LOGIN_HEADINGS]
    names = logins or [column for column, text in enumerate(headings) if text == "name"]
    passwords = [column for column, text in enumerate(headings) if text == "password"]
    if not names or not passwords:
        return None
    if len(names) > 1 or len(passwords) > 1:
        raise _LineError(line, "head only one column username, and only one password")
    if not logins and any(word in text for word in _LOGIN_HEADINGS for text in headings):
        raise _LineError(line, "two columns may hold the users' names: head the right one username")
    return names[0], passwords[0]


def _users_below(header: _Header, lines: list[str]) -> list[_User]:
    """The users below a header. A title or a comment that may be another user is refused."""
    for number, line in enumerate(lines, 1):
        _, name, password = header.user(number, _split(line, header.delimiter))
        may_be_user = bool(NAME.fullmatch(name) and password)
        if number < header.line and not _COMMENT_LINE.match(line):
            if may_be_user or re.fullmatch(r"[\w.@-]+:\S+", line.strip(f' "{_DELIMITERS}')):
                raise _LineError(
                    number,
                    "this may be a title, or a user above the header. Begin a title with #, and "
                    "move a user below the header",
                )
        elif number > header.line and _COMMENT_LINE.match(line) and may_be_user:
            cause = "this may be a comment or a user: delete it, or put the names first"
            raise _LineError(number, cause)
    below = [""] * header.line + lines[header.line :]
    if header.delimiter == _TYPED:
        return list(_typed_users(below))
    return list(_table_users(header, below))


# A list with no header.


def _users_without_header(lines: list[str], places: int | None) -> list[_User]:
    """The users, unless the first line may be something other than a user."""
    first = next((number for number, line in enumerate(lines, 1) if _has_content(line)), None)
    if first is None:
        return []
    if _TYPED_LINE.match(lines[first - 1]):
        _check_single_column(lines)
        users, header = list(_typed_users(lines)), "name:password"
    else:
        users, header = _two_columns(lines, first), "name,password (with the file's own delimiter)"
    remedy = f"Begin any title or other header with #, and put the line {header} above the users"
    headings = {"name", "password", *_LOGIN_HEADINGS}
    if _heading(users[0].name) in headings or _heading(users[0].password) in headings:
        raise _LineError(first, f"this may be a header or a user. {remedy}")
    if places is not None and len(users) > places:
        cause = f"there are {len(users)} lines for {places} users, so this one may not be a user"
        raise _LineError(first, f"{cause}. {remedy}")
    return users


def _two_columns(lines: list[str], first: int) -> list[_User]:
    """The users of a table whose only columns are names and then passwords."""
    readings = []
    for delimiter in _DELIMITERS:
        cells = _split(lines[first - 1], delimiter)
        filled = [column for column, cell in enumerate(cells) if cell]
        if len(filled) == 2 and NAME.fullmatch(cells[filled[0]]):
            headings = ["heading" if cell else "" for cell in cells]
            readings.append(_Header(0, delimiter, headings, *filled))
    if len(readings) != 1:
        raise _LineError(
            first,
            "this is not a name and a password, and there is no header that we know. In a table, "
            "head one column name and one password. Otherwise begin a title with #",
        )
    users = list(_table_users(readings[0], lines))
    for line, cells in _rows(lines, readings[0].delimiter).items():
        if any(cells[: readings[0].name]):
            raise _LineError(line, "there are three columns: head one name, and one password")
    if all(_TYPED in user.password for user in users):
        cause = "each second cell may be a password, or a name:password. Head the columns"
        raise _LineError(first, f"{cause} name and password, or delete the first column")
    return users


def _has_content(line: str) -> bool:
    """Whether a line is neither a comment nor a spreadsheet's empty row."""
    return not _COMMENT_LINE.match(line) and bool(re.search(r'[^\s",;]', line))


def _check_single_column(lines: list[str]) -> None:
    """Refuse typed lines that a spreadsheet may have saved with further columns.

    It would have put the same delimiter on every line, where it would join the password.
    """
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    for mark in ",;":
        if all(mark in line for line in filled.values()):
            raise _LineError(
                min(filled),
                f"every line has a '{mark}', which may be part of a password or may begin a "
                "spreadsheet's next column. Delete those columns, or else add the first line "
                "name:password",
            )


# Typed lines.


def _typed_users(lines: list[str]) -> Iterator[_User]:
    """The user on each line, which a spreadsheet may have put in quotes."""
    for number, line in enumerate(lines, 1):
        if not _has_content(line) or _TYPED_HEADER.fullmatch(line):
            continue
        text = line.strip()
        if text.startswith('"'):
            if not re.fullmatch(r'"([^"]|"")*"', text):
                raise _LineError(number, "write name:password, with no quotes round the name")
            text = text[1:-1].replace('""', '"')
        name, _, password = _COMMENT_AT_THE_END.sub("", text).partition(_TYPED)
        if re.search(r"\s#", password.strip()):
            raise _LineError(
                number,
                "the # may begin a comment or be part of the password. Put a space after a "
                "comment's #, and none before a password's",
            )
        yield _User(number, name.strip(), password.strip())


# A table.


def _table_users(header: _Header, lines: list[str]) -> Iterator[_User]:
    rows = _rows(lines, header.delimiter)
    # A password with a delimiter and no quotes spills to the right, and makes its row longer.
    lengths = [len(cells) for cells in rows.values() if any(cells[header.password :])]
    width = max(len(header.cells), min(lengths, default=0))
    for line, cells in rows.items():
        if cells == header.cells:
            continue
        if _columns(line, cells):
            cause = f"this is a second header: make it the same as line {header.line}"
            raise _LineError(line, cause)
        on_the_right = zip_longest(header.cells[header.password :], cells[header.password :])
        if len(cells) > width or any(cell and not heading for heading, cell in on_the_right):
            raise _LineError(
                line,
                "a column has no heading. Give each column one, and put quotes round a cell that "
                "holds a delimiter",
            )
        user = header.user(line, cells)
        if _COMMENT_AT_THE_END.search(user.password):
            cause = "the # may begin a comment or be part of the password: give notes a column"
            raise _LineError(line, cause)
        yield user


def _rows(lines: list[str], delimiter: str) -> dict[int, list[str]]:
    """The cells of each row that is not empty, by its line. A cell in quotes may span lines."""
    reader = csv.reader(
        ("\n" if _COMMENT_LINE.match(line) else f"{line.rstrip(' ')}\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,  # or a stray quote would swallow the users below it
    )
    rows, line = {}, 1
    try:
        for cells in reader:
            rows[line] = [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise _LineError(line, "a cell that begins with a quote must end with one") from None
    return {line: cells for line, cells in rows.items() if any(cells)}
