import numpy as np
import pytest

import tac_env
from tests.support import lively_action


@pytest.mark.parametrize("per_seat", [False, True])
def test_the_parts_are_those_of_a_single_games_results(per_seat):
    options = {"n_agents": 4, "learners": [3, 1], "opponents": "greedy", "bid_interval": 30}
    batch = tac_env.batch_env(1, per_seat=per_seat, **options)
    single, rng = tac_env.parallel_env(**options), np.random.default_rng(0)
    batch.reset(seed=5), single.reset(seed=5)
    leading = (2,) if per_seat else (1, 2)
    assert batch.score_parts().shape == (*leading, 29) and not batch.score_parts().any()
    names = [f"agent_{seat}" for seat in batch.seats]
    while single.agents:
        actions = [lively_action(rng, single.config) for _ in names]
        seen, *_ = single.step(dict(zip(names, actions, strict=True)))
        stacked = {key: np.stack([each[key] for each in actions]) for key in actions[0]}
        batch.step({key: x.reshape(*leading, *x.shape[1:]) for key, x in stacked.items()})
        parts = batch.score_parts().reshape(2, 29)
        if single.agents:
            assert parts.sum(1) == pytest.approx([-seen[x]["spent"][0] for x in names], abs=0.01)
    results = [single.results()[name] for name in names]
    assert any(x.penalty for x in results) and any(x.event_bonus for x in results)
    for own, result in zip(parts, results, strict=True):
        assert own.sum() == pytest.approx(result.score)
        assert own[:8].sum() == pytest.approx(-result.flight_cost)
        assert own[8:16].sum() == pytest.approx(-result.hotel_cost)
        assert own[16:28].sum() == pytest.approx(result.total_event_profit - result.penalty)
        trips = sum(trip is not None for trip in result.trips)
        assert own[28] == 1000 * trips + result.hotel_bonus - result.trip_penalty


def test_a_tickets_fun_goes_to_that_ticket():
    """With no ticket ever traded, a ticket's part is the values of the clients who use it."""
    options = {"learners": 1, "opponents": "pass", "n_agents": 2, "bid_interval": 60}
    batch, single = tac_env.batch_env(1, per_seat=True, **options), tac_env.parallel_env(**options)
    batch.reset(seed=1)
    clients = single.reset(seed=1)[0]["agent_0"]["clients"]
    for step in range(batch.config.n_steps):
        action = tac_env.empty_action(batch.config)
        action["buy"][:16, :3], action["submit"][:16] = 800, step == 0
        single.step({"agent_0": action})
        batch.step({key: x[None] for key, x in action.items()})
    expected = np.zeros((3, 5))
    for client, trip in zip(clients, single.results()["agent_0"].trips, strict=True):
        for event, day in enumerate(trip.event_days if trip else []):
            expected[event, day] += client[3 + event]
    assert np.count_nonzero(expected[:, 1:]) > 1
    assert batch.score_parts()[0, 16:28].tolist() == expected[:, 1:].ravel().tolist()


def test_it_needs_a_reset():
    with pytest.raises(RuntimeError, match="call reset"):
        tac_env.batch_env(1).score_parts()


def test_the_parts_are_the_same_in_every_autoreset_mode():
    def parts_of_two_games(mode):
        options = {"n_agents": 2, "bid_interval": 60, "action_form": "compact"}
        env, parts = tac_env.batch_env(2, autoreset_mode=mode, **options), []
        env.reset(seed=0)
        for _ in range(2):
            for _ in range(env.config.n_steps):
                env.step(np.full((2, 2, 37), 0.5))
                parts.append(env.score_parts())
            assert env.final_scores.all() and parts[-1].sum(-1) == pytest.approx(env.final_scores)
            if mode == "NextStep":
                env.step(np.zeros((2, 2, 37)))
            elif mode == "Disabled":
                env.reset()
        env.reset()
        assert not env.score_parts().any()
        return parts

    expected = parts_of_two_games("Disabled")
    np.testing.assert_equal(parts_of_two_games("SameStep"), expected)
    np.testing.assert_equal(parts_of_two_games("NextStep"), expected)
