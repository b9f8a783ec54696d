"""A class list, typed as `name:password` lines or saved from a spreadsheet.

Any text in it may be a password, so a message gives a line's number and never what it says.
"""

import csv
import logging
import re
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
_TYPED_HEADER = re.compile(r"\s*(user ?)?name\s*:\s*password\s*", re.IGNORECASE)
_AFTER_THE_NAME = re.compile(r'[\s",;]*+[^:,;\t]+([:,;\t])')
_COMMENT_LINE = re.compile(r'[\s"]*#')
_COMMENT_AT_THE_END = re.compile(r"\s#(\s.*)?$")
_EXCELS_HINT = re.compile(r"sep=.")

log = logging.getLogger(__name__)


class _LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Layout(NamedTuple):
    """Where a file has its names and passwords. Columns count from 0."""

    delimiter: str
    name: int = 0
    password: int = 1
    header: _Row | None = None

    def could_be_a_user(self, row: _Row) -> bool:
        return bool(NAME.fullmatch(row.cell(self.name)) and row.cell(self.password))


def read_passwords(path: PathLike, places: int | None = None) -> dict[str, str]:
    """Each user's password by name, in the file's order.

    `places` is how many users the host expects. A file with more may have a header that we do not
    know, such as one in another language, so its first line is not taken for a user on trust.
    """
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
    lines = ["" if _EXCELS_HINT.fullmatch(line) else line for line in lines]
    try:
        layout = _find_header(lines)
        if layout:
            passwords = _read_below_header(lines, layout)
        else:
            passwords = _read_without_header(lines, places)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    if not passwords:
        raise ValueError(f"{path} lists no users: write one name:password on each line")
    if layout and layout.header:
        log.warning(
            "%s has %d users below its header on line %d, with names in column %d.",
            path,
            len(passwords),
            layout.header.line,
            layout.name + 1,
        )
    return passwords


# A file with a header.


def _find_header(lines: list[str]) -> _Layout | None:
    """The layout that the first header gives, or None if there is no header."""
    for number, line in enumerate(lines, 1):
        if "pass" not in line.casefold():
            continue
        if _TYPED_HEADER.fullmatch(line):
            return _Layout(_TYPED, header=_Row(number, _split(line, _TYPED)))
        for delimiter in _DELIMITERS:
            row = _Row(number, _split(line, delimiter))
            if _COMMENT_LINE.match(line) and row.cell(0) != "#":  # which heads a column of numbers
                continue
            if columns := _columns(row):
                return _Layout(delimiter, *columns, header=row)
    return None


def _heading(cell: str) -> str:
    """A cell without its capitals, spaces, punctuation and plural: `User names:` is `username`."""
    return re.sub(r"[\W_]", "", cell).casefold().removesuffix("s")


def _columns(row: _Row) -> tuple[int, int] | None:
    """The columns of the names and the passwords, if this row is a header."""
    headings = [_heading(cell) for cell in row.cells]
    logins = [column for column, text in enumerate(headings) if text in _LOGIN_HEADINGS]
    names = logins or [column for column, text in enumerate(headings) if text == "name"]
    passwords = [column for column, text in enumerate(headings) if text == "password"]
    if not names or not passwords:
        return None
    if len(names) > 1 or len(passwords) > 1:
        raise _LineError(row.line, "head only one column username, and only one password")
    return names[0], passwords[0]


def _read_below_header(lines: list[str], layout: _Layout) -> dict[str, str]:
    header = layout.header
    assert header
    for number, line in enumerate(lines, 1):
        row = _Row(number, _split(line, layout.delimiter))
        is_comment = _COMMENT_LINE.match(line)
        if number < header.line and not is_comment:
            _check_title(row, line, layout)
        elif number > header.line and is_comment and layout.could_be_a_user(row):
            raise _LineError(
                number, "this may be a comment or a user: delete it, or put the names first"
            )
    below = [""] * header.line + lines[header.line :]
    if layout.delimiter == _TYPED:
        users = _typed_rows(["" if _TYPED_HEADER.fullmatch(line) else line for line in below])
    else:
        users = [row for row in _table_rows(below, layout.delimiter) if row.cells != header.cells]
        for row in users:
            if _columns(row):
                raise _LineError(
                    row.line, f"this is a second header: make it the same as line {header.line}"
                )
    return _passwords(users, layout)


def _check_title(row: _Row, line: str, layout: _Layout) -> None:
    """Refuse a line above the header that may be a user, as when a sheet has been sorted."""
    is_typed_user = re.fullmatch(r"[\w.@-]+:\S+", line.strip(f' "{_DELIMITERS}'))
    if layout.could_be_a_user(row) or is_typed_user:
        raise _LineError(
            row.line,
            "this may be a title, or a user above the header. Begin a title with #, and move a "
            "user below the header",
        )


# A file without a header.


def _read_without_header(lines: list[str], places: int | None) -> dict[str, str]:
    """Read names and then passwords, which are divided by whatever ends the first name."""
    first = next((line for line in lines if _has_content(line)), "")
    found = _AFTER_THE_NAME.match(first)
    delimiter = found[1] if found else _TYPED
    if delimiter == _TYPED:
        _check_single_column(lines)
        users, layout = _typed_rows(lines), _Layout(_TYPED)
    else:
        users = _table_rows(lines, delimiter)
        filled = [column for column, cell in enumerate(users[0].cells) if cell]
        password = filled[1] if len(filled) > 1 else filled[0] + 1
        layout = _Layout(delimiter, filled[0], password)
    if users:
        has_spare_users = places is not None and len(users) > places
        _check_first_user(users, layout, first, has_spare_users)
    return _passwords(users, layout)


def _check_single_column(lines: list[str]) -> None:
    """Refuse typed lines that a spreadsheet may have saved with further columns.

    It would have put the same delimiter on every line, where it would join the password.
    """
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    for mark in ",;":
        if filled and all(mark in line for line in filled.values()):
            raise _LineError(
                min(filled),
                f"every line has a '{mark}', which may be part of a password or may begin a "
                "spreadsheet's next column. Delete those columns, or else add the first line "
                "name:password",
            )


def _check_first_user(users: list[_Row], layout: _Layout, text: str, has_spare_users: bool) -> None:
    """Refuse a first line that may be a title or a header. `text` is that line as written."""
    first = users[0]
    headings = {_heading(cell) for cell in first.cells}
    may_be_header = not headings.isdisjoint({"name", *_LOGIN_HEADINGS})
    if layout.delimiter != _TYPED:
        may_be_header = may_be_header or has_spare_users or "password" in headings
    elif has_spare_users:
        may_be_header = may_be_header or ": " in text or "password" in headings
    if may_be_header or not first.cell(layout.password):
        header = _header_for(layout.delimiter)
        raise _LineError(
            first.line,
            "this may be a title, a header, or a user with or without a password. Put the header "
            f"{header} just above the first user, in place of any other, or begin a title with #",
        )
    if all(row.cell(layout.password).startswith((":", ",", ";")) for row in users):
        raise _LineError(
            first.line,
            "two delimiters follow each name. Use one, or if the second belongs to the password, "
            f"add the header {_header_for(layout.delimiter)}",
        )


def _header_for(delimiter: str) -> str:
    return "name and password" if delimiter == "\t" else f"name{delimiter}password"


# From lines to rows, and from rows to users.


def _has_content(line: str) -> bool:
    """Whether a line is neither a comment nor a spreadsheet's empty row."""
    return not _COMMENT_LINE.match(line) and bool(re.search(r'[^\s",;]', line))


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of a line that is read alone, and may not be a well-formed row."""
    if delimiter == _TYPED:
        return [cell.strip() for cell in line.split(_TYPED, 1)]
    reader = csv.reader(
        [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return [cell.strip() for cell in next(reader)]


def _typed_rows(lines: list[str]) -> list[_Row]:
    """The name and the password on each line, which a spreadsheet may have put in quotes."""
    rows = []
    for number, line in enumerate(lines, 1):
        if not _has_content(line):
            continue
        text = line.strip()
        if text.startswith('"'):
            if not re.fullmatch(r'"([^"]|"")*"', text):
                raise _LineError(number, "write name:password, with no quotes round the name")
            text = text[1:-1].replace('""', '"')
        row = _Row(number, _split(_COMMENT_AT_THE_END.sub("", text), _TYPED))
        if re.search(r"\s#", row.cell(1)):
            raise _LineError(
                number,
                "the # may begin a comment or be part of the password. Put a space after a "
                "comment's #, and none before a password's",
            )
        rows.append(row)
    return rows


def _table_rows(lines: list[str], delimiter: str) -> list[_Row]:
    """The rows that are not empty. A cell in quotes may hold delimiters, and span lines."""
    reader = csv.reader(
        ("\n" if _COMMENT_LINE.match(line) else f"{line.rstrip(' ')}\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,  # or a stray quote would swallow the users below it
    )
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(_Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise _LineError(line, "a cell that begins with a quote must end with one") from None
    return [row for row in rows if any(row.cells)]


def _passwords(users: list[_Row], layout: _Layout) -> dict[str, str]:
    headings = layout.header.cells if layout.header else []
    # A row that is longer than the others may have a delimiter in its password.
    lengths = [len(row.cells) for row in users if row.cell(layout.password)]
    width = max(len(headings), min(lengths, default=0))
    if layout.header:  # columns on the left need no heading, as a password cannot spill into them
        known = {*range(layout.password), *(n for n, text in enumerate(headings) if text)}
    else:
        known = {layout.name, layout.password}
    passwords: dict[str, str] = {}
    lines: dict[str, int] = {}
    for row in users:
        name, password = row.cell(layout.name), row.cell(layout.password)
        filled = {column for column, cell in enumerate(row.cells) if cell}
        if not password:
            cause = "there is no password. Use the same delimiter on each line, or begin it with #"
        elif filled - known or len(row.cells) > width:
            cause = (
                "a column has no heading. Give each column one, with name and password among "
                "them, and put quotes round a cell that holds a delimiter"
            )
        elif not NAME.fullmatch(name):
            cause = "a name needs 1 to 64 ASCII letters, digits, spaces and _.@-, with no accents"
        elif name in lines:
            cause = f"this name is listed twice, first on line {lines[name]}"
        elif _COMMENT_AT_THE_END.search(password):
            cause = "the # may begin a comment or be part of the password: give notes a column"
        else:
            check_credential(f"line {row.line}: the password", password)
            passwords[name], lines[name] = password, row.line
            continue
        raise _LineError(row.line, cause)
    return passwords
