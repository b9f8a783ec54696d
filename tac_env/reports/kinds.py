"""Which kind of report a run gets."""

from tac_env.reports.findings import Findings
from tac_env.reports.population.findings import PopulationFindings
from tac_env.reports.population.report import PopulationReport
from tac_env.reports.report import Report
from tac_env.reports.tally import Tally

AnyReport = Report | PopulationReport


def report_on(tally: Tally) -> AnyReport:
    return (PopulationFindings(tally) if tally.is_population else Findings(tally)).report()


def so_far(tally: Tally) -> str:
    """A few words for the progress bar."""
    if tally.is_population:
        return f"{tally.done.all(axis=1).sum():,} of {len(tally.done):,} deals"
    return Findings(tally).so_far()
