"""Every name of every form, against the dict observations of the same game."""

import numpy as np
import pytest

import tac_env
from tac_env import GOOD_NAMES, Config
from tac_env.forms import FORMS, FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.forms.informed import observation as informed
from tac_env.policies.groups import one_row
from tests.support import finished_game

EVENTS = ("wrestling", "amusement", "museum")
VECTORS = ("flat", "direct", "compact", "informed")


def facts(history, fares, config):
    """What each name should read, from one seat's dict observations so far. Plain Python."""
    seen = {key: x.tolist() for key, x in history[-1].items()}
    (time,), clients, held = seen["time"], seen["clients"], seen["holdings"]
    left = max(540 - config.bid_interval - time, 0)
    found = {"time": time, "spent": seen["spent"][0], "hotels_open": sum(seen["open"][8:16])}
    found |= {"endgame": max(1 - left / 60, 0), "last_step": left == 0}
    found["rooms_due"] = (time + config.bid_interval) % 60 == 0 or time == 540
    for column, name in enumerate(["arrival", "departure", "premium", *EVENTS]):
        found |= {f"client_{n}.{name}": client[column] for n, client in enumerate(clients)}
        found[f"mean_{name}"] = np.mean([client[column] for client in clients])
    hqw = [0] * 8 + seen["hqw"] + [0] * 12
    for good, name in enumerate(GOOD_NAMES):
        day, night = good % 4, good % 4 + 1
        in_town = wanting = [client for client in clients if client[0] <= night < client[1]]
        if good < 8:
            wanting = [c for c in clients if (c[0] if good < 4 else c[1]) == int(name[-1])]
        found[f"night_{night}.wanted"] = len(in_town)
        own = {key: seen[key][good] for key in ("open", "ask", "bid", "last_price", "rejected")}
        bids, offers = seen["buy"][good], seen["sell"][good - 16] if good >= 16 else [0]
        own |= {f"buy_{n}": x for n, x in enumerate(bids)}
        own |= {f"sell_{n}": x for n, x in enumerate(offers)}
        own |= {
            "held": held[good],
            "hqw": hqw[good],
            "held_all_days": sum(held[good - day : good - day + 4]),
            "wanted": len(wanting),
            "night_wanted": len(in_town),
            "night_flown": sum(held[:night]) - sum(held[4 : 4 + day]),
            "night_rooms": held[8 + day] + held[12 + day],
            "night_winning": hqw[8 + day] + hqw[12 + day],
            "night_open": seen["open"][8 + day] + seen["open"][12 + day],
            "night_tickets": sum(held[16 + day :: 4]),
            "wanted_one_night": sum(c[1] - c[0] == 1 for c in wanting),
            "wanted_two_nights": sum(c[1] - c[0] <= 2 for c in wanting),
            "own_bids": np.count_nonzero(bids),
            "own_bid": max(bids),
            "own_offers": np.count_nonzero(offers),
            "own_offer": min(filter(None, offers), default=0),
            "quote_gap": own["ask"] - own["bid"],
            "unused_22": 0,
            "unused_23": 0,
        }
        own |= {f"premium_over_{x}": sum(c[2] > x for c in wanting) for x in (75, 100, 125)}
        for x in (50, 100, 150) if good >= 16 else ():
            own[f"value_over_{x}"] = sum(c[good // 4 - 1] > x for c in wanting)
            own[f"any_value_over_{x}"] = sum(c[good // 4 - 1] > x for c in clients)
        if good < 8:
            past = fares[: time // 10 + 1, good].tolist()
            moves = [0, *np.diff(past).tolist()]
            own |= {f"fare_{n}": each[good] for n, each in enumerate(seen["flight_ticks"])}
            own |= {"since_start": past[-1] - past[0], "last_move": moves[-1]}
            own |= {"minute_move": sum(moves[-6:]), "two_minute_move": sum(moves[-12:])}
            own |= {"top_rise": max(0, *moves[-12:]), "top_fall": min(0, *moves[-12:])}
            own |= {"top_rise_ever": max(moves), "steep_rises": sum(x > 10 for x in moves)}
        else:
            period = 60 if good < 16 else 30
            asks = [0, 0, *(x["ask"][good] for x in history if x["time"] % period == 0)]
            own |= {"ask_move": asks[-1] - asks[-2], "ask_move_before": asks[-2] - asks[-3]}
        found |= {f"{name}.{key}": value for key, value in own.items()}
    return found


def planners_facts(outlook, seen):
    """Forecasts and worths are in no observation, so they come from the planner's own record."""
    plan, found, held = outlook["plan"], {}, seen["holdings"].tolist()
    for good, name in enumerate(GOOD_NAMES):
        worths, use = plan["worth"][good].tolist(), plan["use"][good]

        def worth(unit, worths=worths):
            return 200 if unit < 0 else [*worths, 0][min(unit, len(worths))]

        own = {"lacking": use - held[good], "worth_next": worth(held[good])}
        own["worth_held"] = worth(held[good] - 1) if held[good] else 0
        own["worth_held_before"] = worth(held[good] - 2) if held[good] > 1 else 0
        own["worth_planned"] = worth(use - 1) if use else 0
        own["first_gain"] = own["worth_next"] - seen["ask"][good]
        own["last_gain"] = own["worth_planned"] - seen["ask"][good]
        own["forecast"] = outlook["forecast"][good % 8]
        for key in ("to_lowest", "in_a_minute", "to_the_end"):
            own[key] = outlook["fares"][key][good % 8]
        found |= {f"{name}.{key}": value for key, value in own.items()}
    flown = sum(plan["price"][n, : min(held[n], plan["use"][n])].sum() for n in range(8))
    tickets = sum(held[n] * (plan["price"][n, 0] if held[n] > 0 else 200) for n in range(16, 28))
    return found | {"prospect": plan["surplus"] - seen["spent"][0] + flown + tickets}


@pytest.fixture(scope="module", params=[{}, {"bid_interval": 30, "max_units": 3}], ids=str)
def logs(request):
    played = tac_env.play("sparring,greedy", seed=2, **request.param)
    return played.log, finished_game(1, **request.param).log


@pytest.mark.parametrize("form", VECTORS)
def test_every_name_reads_as_the_dict_observation_says(form, logs):
    config = logs[0].config
    layout = tac_env.layout(form, bid_interval=config.bid_interval, max_units=config.max_units)
    names, varied = layout.observation_names, set()
    assert len(set(names)) == len(names) == Forms(config, form).sees.observation_size
    size = len(names)
    low, high = (np.array([*layout.read(np.full(size, x * (1 - 1e-9))).values()]) for x in (-1, 1))
    for log in logs:
        codec, history = Codec(Forms(config, form), 1), []
        outlook = np.zeros(1, informed.MEMORY)
        for time in range(0, 540, config.bid_interval):
            history.append(seen := log.observation(0, time))
            vector = codec.see_one(seen)
            informed.remember(one_row(seen), config.bid_interval, outlook)
            if time % 70 and time < 500:
                continue
            true = facts(history, log.deal.flight_prices, config) | planners_facts(outlook[0], seen)
            expected = np.clip([true[name] for name in names], low, high)
            read = layout.read(vector)
            wrong = ~np.isclose([*read.values()], expected, rtol=1e-4, atol=0.005)
            assert not {names[n]: (read[names[n]], expected[n]) for n in np.flatnonzero(wrong)}
            varied |= {name.rpartition(".")[2] for name in names if read[name]}
    idle = {name.rpartition(".")[2] for name in names} - varied
    assert all(name.startswith(("unused", "buy_", "sell_")) for name in idle), idle


@pytest.mark.parametrize("form", ["direct", "informed"])
def test_split_gives_views_whose_columns_are_the_names(form):
    layout = tac_env.layout(form)
    names = np.array(layout.observation_names)
    game, goods, clients = layout.split(names)
    assert game.tolist() == layout.columns["game"]
    assert clients[3].tolist() == [f"client_3.{x}" for x in layout.columns["clients"]]
    for kind, good in (("flights", 5), ("hotels", 9), ("tickets", 27)):
        assert goods[good].tolist() == [f"{GOOD_NAMES[good]}.{x}" for x in layout.columns[kind]]
    many = np.zeros((6, 4, len(names)), np.float32)[::2].swapaxes(0, 1)
    assert all(np.shares_memory(part, many) for part in layout.split(many))
    assert layout.split(many).goods.shape == (4, 3, 28, len(layout.columns["hotels"]))


@pytest.mark.torch
def test_tensors_are_read_and_split_alike_with_no_copy():
    import torch

    layout = tac_env.layout("direct")
    seen = tac_env.batch_env(2, observation_form="direct").reset(seed=0)[0]
    tensor = torch.tensor(seen, requires_grad=True)
    for view, part in zip(layout.split(tensor), layout.split(seen), strict=True):
        assert view._base is tensor and np.array_equal(view.detach(), part)
    fares = layout.read(tensor)["out_3.ask"]
    assert fares.shape == (2, 8) and fares.requires_grad
    assert fares[0, 0].item() == pytest.approx(tac_env.Deal.from_seed(0).flight_prices[0, 5])


@pytest.mark.parametrize("form", VECTORS)
def test_an_actions_parts_cover_its_names_and_its_mask(form):
    layout, space = tac_env.layout(form), Forms(Config(), action=form).action_space()
    names, parts = layout.action_names, layout.action_parts.values()
    assert len(set(names)) == space.shape[0]
    assert [name for part in parts for name in names[part.entries]] == names
    for part in parts:
        columns = [name.rpartition(".")[2] for name in names[part.entries]]
        assert np.reshape(columns, part.shape).tolist() == [part.columns] * part.shape[0]
    assert layout.action_sizes == (space.nvec.tolist() if form == "direct" else None)
    if form == "direct":
        assert [(x.mask.start, x.mask.stop) for x in parts] == [(0, 72), (72, 464), (464, 1076)]


@pytest.mark.parametrize(
    ("form", "chosen", "side", "good", "prices"),
    [
        ("direct", {"out_3.units": 2}, "holdings", 5, 2),
        (
            "direct",
            {"cheap_2.rooms": 2, "cheap_2.first_price": 8, "cheap_2.last_price": 3},
            "buy",
            9,
            [100.01, 20.01],
        ),
        ("direct", {"museum_1.buy_units": 1, "museum_1.buy_price": 2}, "buy", 24, [30]),
        ("flat", {"good_4.buy_1": 0.1, "good_4.submit": 1}, "buy", 15, [100]),
    ],
)
def test_a_named_entry_does_what_its_name_says(form, chosen, side, good, prices):
    env, names = tac_env.parallel_env(action_form=form, bid_interval=60), tac_env.layout(form)
    env.reset(seed=0)
    action = [chosen.get(name, 0) for name in names.action_names]
    seen = env.step({"agent_0": action})[0]["agent_0"][side][good]
    assert (seen[seen > 0].tolist() if side == "buy" else seen) == pytest.approx(prices)


def test_what_has_no_layout_or_does_not_fit_says_so():
    for attempt, said in (
        (lambda: tac_env.layout("dict"), "its keys name its arrays"),
        (lambda: tac_env.layout("Direct"), "form must be one of"),
        (lambda: tac_env.layout("compact").split(np.zeros(102)), "no row for each good"),
        (lambda: tac_env.layout("direct").read(np.zeros((726, 2))), r"726 numbers .* \(726, 2\)"),
    ):
        with pytest.raises(ValueError, match=said):
            attempt()


def test_the_typed_names_are_the_forms_own():
    assert FormName.__args__ == FORMS
