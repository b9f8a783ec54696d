"""An environment's pickle holds its inner state, so only the version that made it can load it."""

from typing import Any, SupportsIndex

from tac_env.versions import package_version


class Versioned:
    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """The version is checked before any of the state is read."""
        reduced: Any = super().__reduce_ex__(max(int(protocol), 2))
        make, arguments, *rest = reduced
        return _checked, (package_version("tac-travel"), make, arguments), *rest

    def __setstate__(self, state: Any) -> None:
        if not vars(self).pop("_version_checked", False):
            raise _refusal("0.3.0 or earlier")
        getattr(super(), "__setstate__", vars(self).update)(state)


def _checked(version: str, make: Any, arguments: tuple[Any, ...]) -> Any:
    if version != package_version("tac-travel"):
        raise _refusal(version)
    env = make(*arguments)
    env._version_checked = True
    return env


def _refusal(version: str) -> ValueError:
    return ValueError(
        f"this environment was pickled by another version of tac-travel, {version}, and this is "
        f"{package_version('tac-travel')}: load it with that version, or make a new environment"
    )
