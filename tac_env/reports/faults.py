"""When failures leave a run with no verdict. Every kind of report asks here."""

from collections.abc import Sequence

from tac_env.reports.tally import Tally


def fault_of(tally: Tally, rows: Sequence[int] | None = None) -> str | None:
    """Why these rows of the report get no verdict, or None if they get one. The default is all.

    In a comparison, an agent that never ran spoils only its own games, but one failure of the
    reference or of an opponent spoils every figure. In a tournament, a population or pooled logs
    the agents share their games, so one that never ran spoils them for all.
    """
    if rows is None or not tally.paired:
        rows = range(len(tally.names))
    faults = _failures_of_others(tally) if tally.paired else []
    if not faults:
        faults = [_describe(tally, row) for row in rows if _never_ran(tally, row)]
    return "; ".join(faults) or None


def _never_ran(tally: Tally, row: int) -> bool:
    """Whether it failed in every seat that it had, or so often that the run gave up on it."""
    n_failures = len(tally.failures(row))
    if n_failures == 0:
        return False
    was_stopped = tally.is_hopeless(row) and not tally.done[:, row].all()
    return bool(was_stopped or n_failures == tally.seats[row])


def _describe(tally: Tally, row: int) -> str:
    failures = tally.failures(row)
    if tally.paired:
        games = f"{len(failures):,} of {int(tally.seats[row]):,} games"
    else:
        games = "every game"
    return f"{tally.names[row]} failed in {games} ({failures[0].cause})"


def _failures_of_others(tally: Tally) -> list[str]:
    """A clause for each reference or opponent of a comparison that failed."""
    by_role = {}
    if tally.reference and tally.compared:
        by_role["reference"] = tally.failures(*tally.reference.rows)
    by_role["opponent"] = tally.failures(None)
    n_played = int(tally.done.any(axis=1).sum())
    faults = []
    for role, failures in by_role.items():
        for name in dict.fromkeys(failure.policy for failure in failures):
            own = [failure for failure in failures if failure.policy == name]
            games = f"{len({failure.seed for failure in own}):,} of {n_played:,} games"
            faults.append(f"the {role} {name} failed in {games} ({own[0].cause})")
    return faults
