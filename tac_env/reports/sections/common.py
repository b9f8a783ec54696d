"""The sections and blocks that several kinds of report have."""

from collections.abc import Iterator, Sequence

from tac_env.reports.assistance import Assisted, declared_in_words, on_training
from tac_env.reports.blocks import Bar, Bars, Code, Folded, Name, Section, Table, Text, Tone
from tac_env.reports.explanation import CAUSES, title
from tac_env.reports.population.records import PopulationData
from tac_env.reports.records import Difference, ReportData
from tac_env.reports.wording import counted

Run = ReportData | PopulationData
_FAILURES_SHOWN = 10


def verdict_of(difference: Difference, more: Sequence[str] = ()) -> Text:
    """A verdict with its largest cause, then any `more` sentences, and a model's training."""
    tone: Tone = "open"
    if difference.verdict is None:
        tone = "alert"
    elif difference.verdict != "cannot tell yet":
        tone = difference.verdict
    said = [difference.reading] if difference.reading else []
    return Text([*said, *more, *on_training(difference)], tone, headline=f"{difference}.")


def causes_of(differences: Sequence[Difference]) -> Section:
    """The causes of some differences from one reference."""
    series: dict[str, list[Bar]] = {
        Name(each.name): [
            Bar(title(cause), each.explanation[cause], meaning) for cause, meaning in CAUSES.items()
        ]
        for each in differences
    }
    return Section(
        f"Where the difference from {differences[0].reference} comes from",
        [Bars("Cause", series, largest_first=True)],
        about="Points a game, which add up to the difference. Spending less is a gain.",
        printed=True,
        narrow=len(series) == 1,
    )


def remarks(report: Run) -> list[Text]:
    """Whatever changes what the verdict means."""
    said = [Text([sentence], "open") for sentence in report.conditions]
    return said + [Text([note], "alert") for note in report.notes]


def training_of(labelled: Sequence[tuple[str, Assisted]]) -> Iterator[Section]:
    """A table of kinds and declarations, if there is a model among these."""
    rows = [
        [label, agent.kind, *declared_in_words(agent)] if agent.kind else [label, *["-"] * 4]
        for label, agent in labelled
    ]
    if any(agent.kind for _, agent in labelled):
        yield Section(
            "Help and training",
            [Table(["Policy", "Kind", "Teacher", "Training steps", "Training CPU"], rows)],
            about="A planner is seen in a model's forms. The rest is as declared by its author.",
        )


def failures(report: Run) -> Iterator[Section]:
    shown = report.failures[:_FAILURES_SHOWN]
    if not shown:
        return
    n_failed = len({failure.seed for failure in report.failures})
    unit = "deal" if isinstance(report, PopulationData) else "game"
    are_all = len(shown) == len(report.failures)
    yield Section(
        f"Failures: in {n_failed:,} of {counted(report.played, unit)}",
        [Folded(failure.headline, [Code(failure.traceback)]) for failure in shown],
        about="" if are_all else f"Only the first {len(shown)} are shown.",
    )


def repeat(report: Run) -> Iterator[Section]:
    versions = [
        f"Played with {', '.join(f'{name} {version}' for name, version in each.items())}."
        for each in report.versions
    ]
    yield Section("To repeat this run", [Code(report.repeat)], about=" ".join(versions))
