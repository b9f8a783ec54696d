"""Writes one of our games as the official server would have logged it, as a fixture."""

from tac_env.logs.rows import records
from tac_env.market.events import Kind
from tac_env.rules.trips import PACKAGES

START = 1_500_000_000


def official_lines(log, names=None):
    ids = [0, *range(-1, -log.config.n_agents, -1)]
    lines = [
        f"{START},g,1,{START},{START + 540},1,tacClassic,{len(ids)}",
        f"{START},v,1.0 beta 11,server",
        *(f"{START},a,{name},{i}" for name, i in zip(names or log.names, ids, strict=True)),
    ]
    for i, clients in zip(ids, log.clients, strict=True):
        lines.append(f"{START},c,1,{i},{','.join(map(str, clients.flatten()))}")
    for good in range(28):
        kind = [0, 1, 3, 2, 4, 5, 6][good // 4]
        lines.append(f"{START},u,{100 + good},{kind},{good % 4 + 1 + (kind == 1)}")
    trips = [[[0] * 6 for _ in range(8)] for _ in ids]
    for _, ((time, kind, seat, good, quantity, price, detail), *points) in records(log.events):
        at, money = START + time, f"{price / 1e4:.4f}"
        if kind in (Kind.ACCEPTED, Kind.REJECTED):
            pairs = "".join(f",{point[4]},{point[5] / 1e4:.4f}" for point in points)
            action = "s,2" if kind == Kind.ACCEPTED else "c,1"
            lines.append(f"{at},b,{len(lines)},{ids[seat]},{100 + good},{action}{pairs}")
        elif kind in (Kind.TRADED, Kind.ENDOWED):
            seller = "auction" if kind == Kind.ENDOWED or detail < 0 else ids[detail]
            lines.append(
                f"{at},t,{ids[seat]},{seller},{100 + good},{quantity},{money},{len(lines)}"
            )
        elif kind == Kind.QUOTED:
            lines.append(f"{at},q,{100 + good},{money},{detail / 1e4:.4f}")
        elif kind == Kind.HQW:
            lines[-1] += f",{ids[seat]},{quantity}"
        elif kind == Kind.CLOSED:
            lines.append(f"{at},z,{100 + good}")
            lines += [f"{at},x,1,1"] * (good == 27)
        elif kind == Kind.ALLOCATED:
            trip = PACKAGES[detail]
            trips[seat][quantity] = [
                trip.arrival,
                trip.departure,
                int(trip.good_hotel),
                *trip.event_days,
            ]
        elif kind == Kind.SCORED:
            lines.append(f"{at},l,1,{ids[seat]},{','.join(str(n) for t in trips[seat] for n in t)}")
            lines.append(f"{at},s,1,{ids[seat]},{money},{detail},{quantity},12")
    return lines


def write(path, lines):
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path
