"""Learning curves as a figure: each method's mean over its training seeds, and RoxyBot's line."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tac_env.files import PathLike, check_writable, write_atomically
from tac_env.reports.statistics import by_deal, estimate
from tac_env.training.curve import LearningCurve

Runs = LearningCurve | Sequence[LearningCurve]


def plot_curves(
    curves: Runs | Mapping[str, Runs],
    path: PathLike | None = None,
    *,
    reference: str | None = "roxybot-fast",
) -> Any:
    """Draw learning curves, and return the Matplotlib figure.

    A list of curves is one method's training seeds. Its line is their mean, and its band is the 95%
    interval over those seeds. A single curve's band is over its games, and the legend says so.

    Args:
        curves: One method's, or a dict of them by name. All must be of the same games.
        path: Where to save the figure, as PNG, PDF or SVG.
        reference: A policy that plays the same games, for a level line. "roxybot" itself takes a
            second or two for each game, and scores about the same as the default.
    """
    from matplotlib.figure import Figure  # imported late, to keep the environment quick to start

    named = curves if isinstance(curves, Mapping) else {"mean score": curves}
    methods = {name: _checked(name, runs) for name, runs in named.items()}
    if not methods:
        raise ValueError("there are no curves to draw")
    first, *others = (curve for runs in methods.values() for curve in runs)
    if any(curve._fingerprint != first._fingerprint for curve in others):
        raise ValueError("these curves are of different games: give them all the same options")
    if path is not None:
        check_writable(path)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, labels = figure.subplots(), []
    for name, runs in methods.items():
        by_seed = np.array([curve.scores.mean(axis=1) for curve in runs]).T
        by_game = by_deal(runs[0].scores.T, first._deal_numbers).T
        samples, order = by_seed if len(runs) > 1 else by_game, np.argsort(runs[0].steps)
        mean, low, high = np.array([estimate(each) for each in samples[order]]).T
        (line,) = axes.plot(steps := np.sort(runs[0].steps), mean, marker=".")
        axes.fill_between(steps, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        over = f"{len(runs)} seeds" if len(runs) > 1 else "one seed; the band is over games"
        labels.append(f"{name} ({over})")
    if reference is not None:
        axes.axhline(first.scores_of(reference).mean(), color="black", linestyle="--")
        labels.append(str(reference))
    axes.set(xlabel="training steps", ylabel=f"mean score in {len(first.game_seeds)} games")
    for text in axes.legend(axes.get_lines(), labels).get_texts():
        text.set_parse_math(False)
    if path is not None:
        figure.savefig(file := io.BytesIO(), format=Path(path).suffix[1:] or "png", dpi=150)
        write_atomically(path, file.getvalue())
    return figure


def _checked(name: str, runs: Runs) -> list[LearningCurve]:
    found = list(runs) if isinstance(runs, Sequence) else [runs]
    if not found or not all(isinstance(each, LearningCurve) and each.steps for each in found):
        raise ValueError(f"{name}: give curves from tac_env.learning_curve, each with a point")
    if any(each.steps != found[0].steps for each in found):
        raise ValueError(f"{name}: its training seeds were scored at different steps")
    return found
