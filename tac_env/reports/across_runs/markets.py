"""The paired change in efficiency, revenue and score between two tournaments or populations."""

import numpy as np

from tac_env.jit import Array
from tac_env.reports.across_runs.at_equilibrium import Sampled, figures_at, sampled, unbeaten
from tac_env.reports.across_runs.report import MarketComparison
from tac_env.reports.across_runs.stored import Conditions, StoredRun, differences_between
from tac_env.reports.efficiency import Share, shares_of
from tac_env.reports.faults import fault_of
from tac_env.reports.population.equilibria import equilibria_reached, find_equilibria
from tac_env.reports.population.findings import PopulationFindings
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.records import Market, MarketAt
from tac_env.reports.statistics import by_deal
from tac_env.reports.wording import counted


def compare_markets(a: StoredRun, b: StoredRun) -> MarketComparison:
    """A's market less B's, in the games that both have played on the same seeds."""
    kind = a.tally.settings.kind
    games = _shared_games(a, b)
    faults = [f"in {run.place}, {fault}" for run in (a, b) if (fault := fault_of(run.tally))]
    differs_in = differences_between(_conditions(a, games), _conditions(b, games))
    notes = [*_notes(a, games), *_notes(b, games)]
    if faults:
        return MarketComparison(kind, len(games), None, [], differs_in, notes, "; ".join(faults))
    deals = _deals_of_both(a.tally.deals()[games], b.tally.deals()[games])
    measure = _population if kind == "population" else _tournament
    (of_a, level_a), (of_b, level_b) = (measure(run, games, deals) for run in (a, b))
    change = _as_market(of_a - of_b, least_share=-1)
    return MarketComparison(kind, len(games), change, [level_a, level_b], differs_in, notes, None)


def _shared_games(a: StoredRun, b: StoredRun) -> Array:
    """The numbers of the games that are whole in both runs, and have the same seed in both."""
    for run in (a, b):
        if not run.tally.done.all(axis=1).any():
            raise ValueError(f"{run.place} has finished no deal yet: run its command again")
    first = slice(min(len(a.tally.done), len(b.tally.done)))
    are_whole = a.tally.done[first].all(axis=1) & b.tally.done[first].all(axis=1)
    games = np.flatnonzero(are_whole & (a.tally.seeds[first] == b.tally.seeds[first]))
    if not len(games):
        raise ValueError(
            f"{a.place} and {b.place} share no game with the same seed: play both with one --seed"
        )
    return games


def _deals_of_both(of_a: Array, of_b: Array) -> Array:
    """A label for each game, which two games share if they have one deal in either run."""
    from scipy.cluster.hierarchy import DisjointSet  # imported late, as it is slow to import

    joined = DisjointSet([*of_a.tolist(), *of_b.tolist()])
    for one, other in zip(of_a.tolist(), of_b.tolist(), strict=True):
        joined.merge(one, other)
    return np.array([joined[deal] for deal in of_a.tolist()])


def _conditions(run: StoredRun, games: Array) -> Conditions:
    settings = run.tally.settings
    agents = sorted(str(run.identity_of(name)) for name in settings.contestants)
    conditions = run.conditions(games) | {"agents": (",".join(settings.contestants), agents)}
    return conditions | {"players": (settings.players, settings.players)}


def _notes(run: StoredRun, games: Array) -> list[str]:
    tally, settings = run.tally, run.tally.settings
    notes = [*tally.notes(), *tally.notes_on_deals(), *tally.conditions()]
    for row, name in enumerate(settings.rows):
        if failures := tally.failures(row):
            notes.append(f"{name} failed {counted(len(failures), 'time')}, and those games count.")
    if alone := int(tally.done.any(axis=1).sum()) - len(games):
        notes.append(f"{alone:,} of its deals are unfinished or have no pair, and are left out.")
    if settings.kind == "tournament" and not settings.efficiency:
        notes.append("It was played without --efficiency, so its efficiency is not known.")
    if settings.kind == "population" and settings.players < settings.config.n_agents:
        notes.append(f"Its figures are those of the game reduced to {settings.players} players.")
    return [f"{run.place}: {note}" for note in notes]


def _tournament(run: StoredRun, games: Array, deals: Array) -> tuple[Sampled, MarketAt]:
    tally = run.tally
    shares = shares_of(tally.welfare[games], tally.optimum[games, None])
    figures = np.hstack([shares, tally.revenue[games], tally.mean_score[games]])
    found = Sampled([by_deal(figures, deals)])
    return found, MarketAt(run.place, _as_market(found))


def _population(run: StoredRun, games: Array, deals: Array) -> tuple[Sampled, MarketAt]:
    tally, findings = run.tally, PopulationFindings(run.tally)
    payoffs = findings.samples[np.isin(np.flatnonzero(findings.whole), games)]

    def as_game(values: Array) -> SymmetricGame:
        for_each_agent = by_deal(np.broadcast_to(values, payoffs.shape), deals)
        return SymmetricGame.of(findings.counts, for_each_agent, findings.players)

    game, shares = as_game(payoffs), shares_of(tally.welfare[games], tally.optimum[games, None])
    of_all_seats = (as_game(each[..., None]).samples for each in (shares, tally.revenue[games]))
    figures = np.stack([*of_all_seats, game.samples], axis=-1)
    (mixture,) = equilibria_reached(game.others, game.means[None])
    rest = [each for each in find_equilibria(game, known=mixture) if each is not mixture]
    found, others = sampled(game, figures, [mixture, *rest]), []
    for other in rest:
        means = figures_at(game, figures, other).mean(axis=0, keepdims=True)
        others.append(MarketAt(run.place, _as_market(Sampled([means])), _by_name(run, other)))
    alone = [each.argmax() for each in (mixture, *rest) if each.max() == 1]
    possible = [tally.names[agent] for agent in unbeaten(game) if agent not in alone]
    return found, MarketAt(run.place, _as_market(found), _by_name(run, mixture), others, possible)


def _by_name(run: StoredRun, mixture: Array) -> dict[str, float]:
    return dict(zip(run.tally.names, mixture.tolist(), strict=True))


def _as_market(found: Sampled, least_share: float = 0) -> Market:
    efficiency, revenue, score = found.estimates()
    return Market(Share(*np.clip(efficiency, least_share, 1).tolist()), revenue, score)
