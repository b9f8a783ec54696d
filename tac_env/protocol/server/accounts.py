"""Who may log in to the server."""

import hmac
import itertools

from tac_env.protocol.server.users_file import NAME


class Accounts:
    """The users and their passwords.

    Without a list, any name may log in, and it then belongs to the first password given for it.
    """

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
        if NAME.fullmatch(name):
            return f"{name} is not a user."
        return "the name is not a possible one."

    def admits(self, name: str, password: str) -> bool:
        if self._open and NAME.fullmatch(name):
            self._passwords.setdefault(name, password)
        same = hmac.compare_digest(self._passwords.get(name, "").encode(), password.encode())
        return same and name in self._passwords

    def number(self, name: str) -> int:
        """The `userID` of a name that has been admitted."""
        if name not in self._numbers:
            self._numbers[name] = next(self._next_number)
        return self._numbers[name]

    def release(self, name: str) -> None:
        """Free the name of a user who has gone and has no place, unless there is a list."""
        if self._open:
            self._passwords.pop(name, None)
            self._numbers.pop(name, None)
