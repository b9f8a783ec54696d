"""Which profiles a pool must play. A profile says how many seats each agent has."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

from tac_env.reports.wording import counted

Counts = tuple[int, ...]
"""A number for each agent of the pool."""
MAX_PROFILES = 2_000
MAX_GAMES = 1_000_000


def ways_to_share(total: int, n_agents: int) -> Iterator[Counts]:
    for chosen in itertools.combinations_with_replacement(range(n_agents), total):
        yield tuple(map(chosen.count, range(n_agents)))


def behind(others: Counts, agent: int, n_seats: int) -> dict[Counts, float]:
    """The profiles, with their weights, that give an agent's payoff against these other players.

    This is deviation-preserving reduction (Wiedenbeck and Wellman, 2012): the agent keeps one
    seat, and the other players share the rest equally. Seats that are left over go to each
    choice of players in turn, so that the order of the pool does not matter.
    """
    each, spare = divmod(n_seats - 1, sum(others))
    choices: Counter[Counts] = Counter()
    present = [kind for kind, count in enumerate(others) if count]
    for extra in itertools.product(*(range(min(others[kind], spare) + 1) for kind in present)):
        if sum(extra) == spare:
            seats = [each * count for count in others]
            seats[agent] += 1
            for kind, more in zip(present, extra, strict=True):
                seats[kind] += more
            choices[tuple(seats)] = math.prod(map(math.comb, (others[k] for k in present), extra))
    return {profile: ways / math.comb(sum(others), spare) for profile, ways in choices.items()}


def profiles_of(n_agents: int, n_seats: int, players: int) -> list[Counts] | None:
    """The profiles that a game of `players` needs, or None if there are over `MAX_PROFILES`."""
    found: set[Counts] = set()
    for others in ways_to_share(players - 1, n_agents):
        found.update(p for agent in range(n_agents) for p in behind(others, agent, n_seats))
        if len(found) > MAX_PROFILES:
            return None
    return sorted(found, reverse=True)


def planned(names: list[str], n_seats: int, players: int, games: int) -> list[Counts]:
    """A run's profiles, or a ValueError that names the way out."""
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} is listed twice: a population tries every number of seats")
    if len(names) < 2:
        raise ValueError(f"a population needs at least two agents, not {len(names)}")
    profiles = profiles_of(len(names), n_seats, players)
    if profiles and len(profiles) * games <= MAX_GAMES:
        return profiles

    if profiles:
        need = f"{size(len(profiles), games)}, and a run may have {MAX_GAMES:,}"
        cures = [f"play at most {MAX_GAMES // len(profiles):,} games of each"]
    elif players == n_seats:
        count = math.comb(n_seats + len(names) - 1, n_seats)
        need, cures = f"{size(count, games)}, and a run may have {MAX_PROFILES:,} profiles", []
    else:
        need, cures = f"more than the {MAX_PROFILES:,} profiles that a run may have", []
    for fewer in range(min(players - 1, 3), 1, -1):
        few = profiles_of(len(names), n_seats, fewer)
        if few and len(few) * games <= MAX_GAMES:
            how = f"--players {fewer} (players={fewer} in Python)"
            cures.append(f"reduce the game with {how}, which needs {len(few):,} profiles")
            break
    raise ValueError(
        f"{len(names)} agents need {need}: {', or '.join([*cures, 'list fewer agents'])}"
    )


def size(n_profiles: int, games: int) -> str:
    return f"{n_profiles:,} profiles of {counted(games, 'game')}, {n_profiles * games:,} in all"


def seating(profile: Counts, deal: int) -> list[int]:
    """The agent in each seat. The rarest come first, from a seat that moves on with each deal.

    So a lone agent sits where `evaluate` would put it.
    """
    order = sorted(range(len(profile)), key=profile.__getitem__)
    row = [agent for agent in order for _ in range(profile[agent])]
    return [row[(seat - deal) % len(row)] for seat in range(len(row))]
