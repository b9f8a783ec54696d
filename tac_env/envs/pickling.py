"""An environment's pickle holds its inner state, so only the version that made it can load it."""

from typing import Any, SupportsIndex

from tac_env.versions import package_version


class Versioned:
    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """The version is checked before any of the state is read."""
        reduced: Any = super().__reduce_ex__(max(int(protocol), 2))
        make, arguments, *rest = reduced
        return _checked, (package_version("tac-travel"), make, arguments), *rest


def _checked(version: str, make: Any, arguments: tuple[Any, ...]) -> Any:
    if version != (ours := package_version("tac-travel")):
        raise ValueError(
            f"this environment was pickled by another version of tac-travel, {version}, and this "
            f"is {ours}: load it with that version, or make a new environment"
        )
    return make(*arguments)
