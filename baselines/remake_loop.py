"""The loop of every trainer here. It goes round by round, and resumes if it is stopped."""

import io
import time
from pathlib import Path
from typing import Any, Protocol

import typer

from tac_env.extras import require
from tac_env.files import check_writable, write_atomically
from tac_env.outputs import Kind

torch: Any = require("torch", "train", "training")

WEIGHTS_FILE = Kind("a network's weights", rb"\APK\x03\x04[\s\S]{26}first\.npy")


class Trainer(Protocol):
    def play_round(self, number: int) -> float:
        """Play and learn, and give the mean score. All that is random must follow from `number`."""

    def state(self) -> dict[str, Any]:
        """All that the next round depends on."""

    def restore(self, state: dict[str, Any]) -> None: ...

    def save(self, out: Path, curve: list[float], cpu_seconds: float) -> None: ...


def train_in_rounds(trainer: Trainer, out: Path, n_rounds: int, settings: Any) -> list[float]:
    """Write the agent, and return each round's mean score.

    Until then the run is kept in OUT.partial, from which only the same `settings` may resume.
    """
    check_writable(out)
    torch.set_num_threads(1)
    partial = out.with_name(out.name + ".partial")
    run: dict[str, Any] = {"settings": settings, "curve": [], "cpu_seconds": 0.0}
    if partial.exists():
        saved = _read(partial, settings)
        trainer.restore(saved)
        run = {key: saved[key] for key in run}
    for number in range(len(run["curve"]), n_rounds):
        start = time.process_time()
        score = trainer.play_round(number)
        run["curve"].append(score)
        run["cpu_seconds"] += time.process_time() - start
        file = io.BytesIO()
        torch.save(trainer.state() | run, file)
        write_atomically(partial, file.getvalue())
        print(f"round {number + 1} of {n_rounds}: mean score {score:.0f}", flush=True)
    trainer.save(out, run["curve"], run["cpu_seconds"])
    partial.unlink(missing_ok=True)
    return list(run["curve"])


def _read(partial: Path, settings: Any) -> dict[str, Any]:
    cure = "move it away to start again"
    try:
        saved = torch.load(partial, weights_only=True)
        theirs = saved["settings"]
    except Exception as error:  # PyTorch has no one error for a damaged file
        raise typer.BadParameter(f"{partial} is damaged, or is no stopped run: {cure}") from error
    if theirs != settings:
        raise typer.BadParameter(f"{partial} is from a run with other options, {theirs}: {cure}")
    return dict(saved)
