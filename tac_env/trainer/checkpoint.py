"""The file in which a run of the trainer is kept until it has finished."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from tac_env.extras import require
from tac_env.files import write_atomically


class Checkpoint:
    """OUT.partial, beside the agent file OUT."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.path = out.resolve().with_name(f"{out.resolve().name}.partial")
        self._torch: Any = require("torch", "train", "training")

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """A context that only one run at a time may be in."""
        lock = self.path.with_name(f".{self.path.name}.lock")
        try:
            with FileLock(lock, timeout=0):
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):  # Windows removes it on release
                        lock.unlink()
        except Timeout:
            raise ValueError(f"{self.out} is being trained by another run") from None

    def read(self, settings: dict[str, Any]) -> dict[str, Any] | None:
        """The state of a stopped run, if there is one. It must have had these very settings."""
        if not self.path.exists():
            return None
        cure = "move it away to start again, or choose another name for the agent"
        try:
            saved = self._torch.load(self.path, map_location="cpu", weights_only=True)
            theirs, state = dict(saved["settings"]), dict(saved["state"])
        except Exception as error:  # PyTorch has no one error for a damaged file
            raise ValueError(f"{self.path} is damaged, or is no stopped run: {cure}") from error
        for name, ours in settings.items():
            if theirs.get(name) != ours:
                raise ValueError(
                    f"{self.path} is a stopped run that had {name} {theirs.get(name)}, and not "
                    f"{ours}. Resume it with the options and the code that began it, or {cure}"
                )
        return state

    def write(self, settings: dict[str, Any], state: dict[str, Any]) -> None:
        file = io.BytesIO()
        self._torch.save({"settings": settings, "state": state}, file)
        write_atomically(self.path, file.getvalue())
