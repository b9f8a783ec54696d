"""Learning curves as a figure: each method's mean over its training seeds, and RoxyBot's line."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tac_env.files import PathLike
from tac_env.jit import Array
from tac_env.outputs import check_figure, save_figure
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
    if any(curve.games.marks() != first.games.marks() for curve in others):
        raise ValueError("these curves are of different games: give them all the same options")
    if path is not None:
        check_figure(path)

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, labels = figure.subplots(), []
    for name, runs in methods.items():
        if len(runs) == 1:
            steps, samples = _over_games(runs[0])
            labels.append(f"{name} (one seed; the band is over games)")
        else:
            steps, samples = _over_seeds(name, runs)
            labels.append(f"{name} ({len(runs)} seeds)")
        mean, low, high = np.array([estimate(each) for each in samples]).T
        (line,) = axes.plot(steps, mean, marker=".")
        axes.fill_between(steps, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    if reference is not None:
        axes.axhline(first.scores_of(reference).mean(), color="black", linestyle="--")
        labels.append(str(reference))
    axes.set(xlabel="training steps", ylabel=f"mean score in {len(first.game_seeds)} games")
    legend = axes.legend(axes.get_lines(), ["name"] * len(labels))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)  # Matplotlib 3.9 would drop a name that starts "_"
    if path is not None:
        save_figure(figure, path, dpi=150)
    return figure


def _checked(name: str, runs: Runs) -> list[LearningCurve]:
    found = list(runs) if isinstance(runs, Sequence) else [runs]
    if not found or not all(isinstance(each, LearningCurve) and each.steps for each in found):
        raise ValueError(f"{name}: give curves from tac_env.learning_curve, each with a point")
    # Only seeds that never bid, and so score 0 throughout, can have the same scores by chance.
    distinct = {each.table().tobytes() if each.scores.any() else id(each) for each in found}
    if len(distinct) < len(found):
        raise ValueError(f"{name}: the same curve is there twice, and it is one training seed")
    return found


def _in_order(curve: LearningCurve) -> tuple[Array, Array]:
    """Return a curve's steps and scores, from the earliest point to the latest."""
    order = np.argsort(curve.steps, kind="stable")
    return np.array(curve.steps)[order], curve.scores[order]


def _over_games(curve: LearningCurve) -> tuple[Array, Array]:
    """Return the steps, and for each a row with a score for each different deal."""
    steps, scores = _in_order(curve)
    return steps, by_deal(scores.T, curve.games.deal_numbers()).T


def _over_seeds(name: str, runs: list[LearningCurve]) -> tuple[Array, Array]:
    """Return the steps that all the runs cover, and for each a row with every run's mean score.

    A run that was resumed in the middle of a rollout has its later points at slightly other steps.
    So between two of its own points, a run is read off the straight line that joins them.
    """
    all_steps, all_scores = zip(*(_in_order(run) for run in runs), strict=True)
    starts, ends = [steps[0] for steps in all_steps], [steps[-1] for steps in all_steps]
    widest_gaps = [np.diff(steps).max(initial=1) for steps in all_steps]
    if max(np.ptp(starts), np.ptp(ends)) >= max(widest_gaps) or max(starts) > min(ends):
        spans = ", ".join(f"{steps[0]:,} to {steps[-1]:,}" for steps in all_steps)
        raise ValueError(f"{name}: its training seeds cover different steps: {spans}")
    if max(widest_gaps) >= 2 * min(widest_gaps):  # resuming widens a gap by less than a rollout
        raise ValueError(
            f"{name}: one training seed's points are up to {max(widest_gaps):,} steps apart, and "
            f"another's at most {min(widest_gaps):,}. To average them, score them equally often"
        )
    shared = np.unique(np.concatenate(all_steps))
    shared = shared[(shared >= max(starts)) & (shared <= min(ends))]
    means = [
        np.interp(shared, steps, scores.mean(axis=1))
        for steps, scores in zip(all_steps, all_scores, strict=True)
    ]
    return shared, np.array(means).T
