"""Who may log in to the server."""

import hmac
import itertools
import re
from pathlib import Path

from tac_env.files import PathLike
from tac_env.protocol.wire import check_credential

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.@ -]{0,63}")
_COMMENT = re.compile(r"\s#.*|^#\s.*")
_LONGEST_FILE = 2**20


class Accounts:
    """A fixed list; or, given none, any name, which then belongs to its first password."""

    def __init__(self, passwords: dict[str, str] | None = None) -> None:
        self._open = passwords is None
        self._passwords = dict(passwords or {})
        self._numbers: dict[str, int] = {}
        self._next_number = itertools.count(1)

    def __len__(self) -> int:
        return len(self._passwords)

    @property
    def listed(self) -> list[str]:
        """The names in the file of users, if there is one."""
        return [] if self._open else list(self._passwords)

    def why_refused(self, name: str) -> str:
        if name in self._passwords:
            return f"{name} gave the wrong password."
        return (
            f"{name} is not a user." if _NAME.fullmatch(name) else "the name is not a possible one."
        )

    def admits(self, name: str, password: str) -> bool:
        if self._open and _NAME.fullmatch(name):
            self._passwords.setdefault(name, password)
        same = hmac.compare_digest(self._passwords.get(name, "").encode(), password.encode())
        return same and name in self._passwords

    def number(self, name: str) -> int:
        """The `userID` of a name that has been admitted."""
        if name not in self._numbers:
            self._numbers[name] = next(self._next_number)
        return self._numbers[name]

    def release(self, name: str) -> None:
        """Its user has gone, and has no seat."""
        if self._open:
            self._passwords.pop(name, None)
            self._numbers.pop(name, None)


def read_accounts(path: PathLike) -> Accounts:
    """Lines of `name:password`, perhaps followed by a space and a `#` comment.

    An error gives a line's number, and never its text.
    """
    with Path(path).open("rb") as file:
        data = file.read(_LONGEST_FILE + 1)
    if len(data) > _LONGEST_FILE:
        raise ValueError(f"{path} is too long to be a list of users")
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    passwords: dict[str, str] = {}
    for number, line in enumerate(
        data.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines(), 1
    ):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        name, colon, password = (part.strip() for part in line.partition(":"))
        password = _COMMENT.sub("", password).rstrip()
        where = f"{path}, line {number}"
        if not colon or not _NAME.fullmatch(name):
            raise ValueError(
                f"{where}: write name:password, with up to 64 letters, digits and _.@- in a name"
            )
        if name in passwords:
            raise ValueError(f"{where}: this name is listed twice")
        check_credential(f"{where}: the password", password)
        passwords[name] = password
    if not passwords:
        raise ValueError(f"{path} lists no users: write one name:password on each line")
    return Accounts(passwords)
