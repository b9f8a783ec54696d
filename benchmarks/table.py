"""Time each case, and print the table of speeds."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import cases, peer
from benchmarks.timer import Timing

HERE = Path(__file__).resolve().parent.parent
NOISE = 0.05
"""A case counts as slower only if its median time is longer by more than this share."""


class Contender(NamedTuple):
    python: Path
    module: str
    """The one that holds its `CASES`."""
    checkout: Path


def take_turns(
    name: str, contenders: dict[str, Contender], turns: int, scratch: str, quick: bool
) -> dict[str, list[Timing]]:
    """Each contender's timings of a case. They alternate, as a machine's speed drifts."""
    timings: dict[str, list[Timing]] = {who: [] for who in contenders}
    order = list(contenders)
    for _ in range(turns):
        for who in order:
            python, module, checkout = contenders[who]
            arguments = [module, name, str(checkout), scratch, "quick" if quick else "full"]
            command = [str(python), "-m", "benchmarks.timer", *arguments]
            done = subprocess.run(command, cwd=HERE, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"{done.stderr}\nThe case {name} failed in {python}, on {checkout}.")
            timings[who].append(Timing(*json.loads(done.stdout.splitlines()[-1])))
        order.reverse()
    return timings


def speed_ups(ours: Sequence[Timing], theirs: Sequence[Timing]) -> list[float]:
    """For each turn, how many times as fast ours was."""
    return [other.seconds / own.seconds for own, other in zip(ours, theirs, strict=True)]


def is_slower(ours: Sequence[Timing], theirs: Sequence[Timing]) -> bool:
    """Whether ours lost every turn, and by more than the noise at the median."""
    ratios = speed_ups(ours, theirs)
    return max(ratios) < 1 and statistics.median(ratios) < 1 / (1 + NOISE)


def _time(timings: Sequence[Timing]) -> str:
    seconds = statistics.median(timing.seconds for timing in timings)
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def _memory(timings: Sequence[Timing]) -> str:
    """The least of the peaks, as the first turn may also have compiled or recorded."""
    peaks = [timing.peak_mb for timing in timings if timing.peak_mb is not None]
    return f"{min(peaks):.0f}" if peaks else ""


def _speed_up(ours: Sequence[Timing], theirs: Sequence[Timing]) -> str:
    ratios = speed_ups(ours, theirs)
    return f"{statistics.median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f})"


def _same_results(ours: Sequence[Timing], theirs: Sequence[Timing]) -> str:
    digests = {timing.digest for timing in (*ours, *theirs)}
    if None in digests:
        return ""
    return "yes" if len(digests) == 1 else "no"


def cells(name: str, timings: dict[str, list[Timing]]) -> dict[str, str]:
    """A case's row of the table, by column."""
    ours = timings["ours"]
    row = {"Case": f"`{name}`", "What": cases.CASES[name].what, "Time": _time(ours)}
    row["Peak MB"] = _memory(ours)
    if "other" in timings:
        other = timings["other"]
        row["Other's time"] = _time(other)
        row["Other's peak MB"] = _memory(other)
        row["Speed-up"] = _speed_up(ours, other)
        row["Same results"] = _same_results(ours, other)
    if "peer" in timings:
        row["JaxMARL"] = _time(timings["peer"])
        row["Speed-up on JaxMARL"] = _speed_up(ours, timings["peer"])
    return row


def markdown(rows: Sequence[dict[str, str]]) -> str:
    """The rows as a table, with every column that any of them has."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[row.get(column, "") for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=cases.CASES, metavar="CASE", help=", ".join(cases.CASES))
    add("--turns", type=int, help="how often to time each case: by default 3, or 1 with --quick")
    add("--against", type=Path, help="another checkout; the exit status is 1 if a case is slower")
    add("--peer", type=Path, help="a Python that has JaxMARL, to time beside the direct batch")
    add("--quick", action="store_true", help="only check that the cases run")
    args = parser.parse_args()
    if args.turns is None:
        args.turns = 1 if args.quick else 3
    if args.turns < 1:
        parser.error("--turns must be at least 1")
    if args.against and not (args.against / "tac_env" / "__init__.py").is_file():
        parser.error(f"{args.against} is not a checkout of this project")
    if args.peer and not args.peer.is_file():
        parser.error(f"{args.peer} is not a Python program")
    return args


def _contenders(name: str, args: argparse.Namespace) -> dict[str, Contender]:
    contenders = {"ours": Contender(Path(sys.executable), cases.__name__, HERE)}
    if args.against:
        contenders["other"] = contenders["ours"]._replace(checkout=args.against.resolve())
    if args.peer and name in peer.CASES:
        contenders["peer"] = Contender(args.peer.absolute(), peer.__name__, HERE)
    return contenders


def main() -> None:
    args = _arguments()
    rows, slower = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.only or cases.CASES:
            if not cases.CASES[name].can_run:
                print(f"Leaving out {name}, which cannot run here.", file=sys.stderr)
                continue
            print(f"Timing {name}...", file=sys.stderr)
            timings = take_turns(name, _contenders(name, args), args.turns, scratch, args.quick)
            rows.append(cells(name, timings))
            if args.against and is_slower(timings["ours"], timings["other"]):
                slower.append(name)
    print(markdown(rows))
    if args.quick:
        print("\nThese are the times of tiny runs, and mean nothing.")
    elif slower:
        sys.exit(f"\nSlower than {args.against}: {' '.join(slower)}")
    elif args.against:
        print(f"\nNo case in this table is slower than {args.against}.")
