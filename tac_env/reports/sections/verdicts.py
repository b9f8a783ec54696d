"""The first section of a run's report: its verdicts, and whatever changes what they mean."""

from collections.abc import Iterator

from tac_env.reports.assistance import on_training
from tac_env.reports.blocks import Section, Text
from tac_env.reports.explanation import REASONS
from tac_env.reports.records import NO_VERDICT, ReportData, Standing
from tac_env.reports.sections.common import remarks, verdict_of
from tac_env.reports.statistics import verdict_on
from tac_env.reports.wording import counted, listed

_MANY_REJECTIONS = 1.5
"""Bids a game. Fewer are only on the page."""


def verdicts(report: ReportData) -> Iterator[Section]:
    blocks = [_against_reference(agent) for agent in report.agents if agent.difference]
    if report.fault and not report.differences:
        blocks.append(Text([], "alert", headline=f"There is {NO_VERDICT}: {report.fault}."))
    said = _who_is_ahead(report)
    for agent in report.standings:
        if agent.difference is None and agent is not report.reference:
            said += [] if report.fault else _mishaps(agent)
            said += on_training(agent)
    if report.efficiency and not report.fault:
        said.append(f"The market's efficiency was {report.efficiency}.")
        said.append(f"The hotels' revenue was {report.revenue} a game.")
    if report.skipped:
        said.append(f"The report leaves out {counted(len(report.skipped), 'file')}.")
    if said:
        blocks.append(Text(said, "open"))
    yield Section("", blocks + remarks(report), printed=True)


def _against_reference(agent: Standing) -> Text:
    difference, said = agent.difference, []
    assert difference
    if not difference.withheld:
        if difference.verdict != verdict_on(difference.estimate):
            said.append("Among this many agents, so small a difference may be chance.")
        said += _mishaps(agent)
        if (rejected := sum(agent.rejections.values())) >= _MANY_REJECTIONS:
            reason = REASONS.get(max(agent.rejections, key=agent.rejections.__getitem__), "?")
            said.append(f"It had {rejected:,.0f} bids rejected a game. Most often, {reason}.")
    return verdict_of(difference, said)


def _who_is_ahead(report: ReportData) -> list[str]:
    """What a tournament settles, and what it leaves open."""
    agents = report.standings
    if any(agent.ahead_of is None for agent in agents):
        return []
    said = [f"{a.name} is ahead of {listed(a.ahead_of)}." for a in agents if a.ahead_of]
    n_pairs = len(agents) * (len(agents) - 1) // 2
    if sum(len(agent.ahead_of or ()) for agent in agents) < n_pairs:
        which = "other pair" if said else "two agents"
        said.append(f"No {which} can be told apart in these games.")
    return said


def _mishaps(agent: Standing) -> list[str]:
    """Sentences on the games that count for an agent although it did not play them to the end."""
    said = [
        f"{each.name} failed {counted(each.failures, 'time')} in its "
        f"{counted(each.games, 'game')}, and then made no more bids. Those games count."
        for each in agent.seeds or [agent]
        if each.failures
    ]
    absent, left = ((agent.conduct or {}).get(key, 0) for key in ("absent", "disconnected"))
    if absent or left:
        said.append(
            f"{agent.name} was absent from {absent} of its {counted(agent.games, 'game')} and "
            f"left {left} early. Its mean score includes those games."
        )
    return said
