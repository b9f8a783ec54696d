"""`TravelNetwork(trips=True)`. It needs PyTorch: `pytest -m torch`."""

import numpy as np
import pytest
import scipy.special

import tac_env
from tac_env.rules.trips import TRIPS

pytestmark = pytest.mark.torch
DIRECT = {"observation_form": "direct", "action_form": "direct"}


def a_deals_clients(seed):
    """As the deal has them, and as the layers take them: in hundreds, with a batch of one."""
    import torch

    clients = np.array(tac_env.Deal.from_seed(seed, 8).clients[0])
    return clients, torch.tensor(clients / [1, 1, 100, 100, 100, 100]).float()[..., None]


@pytest.mark.parametrize("seed", range(3))
def test_clients_choose_trips_by_the_games_own_utilities(seed):
    """With both bounds at the ask, prices cannot move, so each choice is a plain softmax."""
    import torch

    from tac_env.networks.clients import TripChoice

    clients, scaled = a_deals_clients(seed)
    ask = np.random.default_rng(seed).uniform(0.5, 1.5, 16) + 2.5 * (np.arange(16) < 8)
    zeros, price = torch.zeros(16, 1), torch.tensor(ask).float()[:, None]
    learned = -0.25 * (torch.arange(16) >= 8)[:, None], price, zeros, zeros
    found, in_town = TripChoice()(scaled, [zeros + 1, price, zeros, zeros], learned, torch.ones(1))

    def demand(prices):
        gains = [
            [
                10 - abs(t.arrival - a) - abs(t.departure - d) + t.good_hotel * premium / 100
                for t in TRIPS
            ]
            for a, d, premium in clients[:, :3]
        ] - np.array([prices[trip.goods].sum() for trip in TRIPS])
        gains = np.pad(gains, ((0, 0), (0, 1)))  # staying at home
        chances = scipy.special.softmax(gains, 1)[:, :20]
        uses = [np.isin(range(16), trip.goods) for trip in TRIPS]
        return chances @ uses, scipy.special.logsumexp(gains, 1).sum()

    use, surplus = demand(ask)
    features = found.features.detach().flatten(1).numpy()
    assert features[1] == pytest.approx(use.sum(0), abs=1e-4)
    assert found.worth.item() == pytest.approx(surplus, abs=1e-4)
    assert in_town[..., 0].tolist() == pytest.approx(use[:, 8:12] + use[:, 12:], abs=1e-4)
    for hotel in range(8, 16):  # the last point of the curve is 400 above the ask
        dearer = demand(ask + 4 * (np.arange(16) == hotel))[0][:, hotel].sum()
        assert 2 * features[-1, hotel] == pytest.approx(dearer, abs=1e-3)


def test_a_client_wants_no_event_twice_and_none_while_away():
    import torch

    from tac_env.networks.clients import EventChoice

    clients, scaled = a_deals_clients(0)
    in_town = torch.zeros(8, 4, 1)
    in_town[:, 1] = 1  # everyone stays for the second night alone
    held = torch.zeros(3, 4, 1)
    learned = torch.stack([held - 1.6, held - 2])  # the price starts at 0, and hardly rises
    features = EventChoice()(scaled, in_town, held, learned, torch.tensor([0.2])).features[..., 0]
    demand, dollars = features[0], 50 * features[2, :, 1].numpy() + 80
    assert not demand[:, [0, 2, 3]].any() and 7 < demand[:, 1].sum() <= 8
    weights = np.exp((clients[:, 3:] - dollars) / 20)  # with one night, it is a plain logit choice
    chances = weights / (1 + weights.sum(1, keepdims=True))
    assert demand[:, 1].tolist() == pytest.approx(chances.sum(0).tolist(), abs=1e-3)


def test_it_reads_the_observation_in_the_units_that_the_layout_gives():
    import torch

    from tac_env.networks import TravelNetwork

    seen = tac_env.demonstrations("greedy", 1, **DIRECT).observations[0, 30:31]
    network, heard = TravelNetwork("direct", trips=True), []
    network.shared.trips.register_forward_pre_hook(lambda _, given: heard.extend(given))
    values = network.distribution_and_values(torch.tensor(seen))[1]
    clients, (_, ask, held, _) = heard[:2]
    read = tac_env.layout("direct").read(seen[0])
    names = tac_env.GOOD_NAMES[:16]
    assert (100 * ask[:, 0]).tolist() == pytest.approx([read[f"{x}.ask"] for x in names], abs=0.1)
    assert held[:, 0].tolist() == [read[f"{x}.held"] for x in names] and held.any()
    real = [x for name, x in read.items() if name.startswith("client")]
    scale = torch.tensor([1, 1, 100, 100, 100, 100])
    assert (clients[..., 0] * scale).flatten().tolist() == pytest.approx(real, abs=1e-3)
    assert values[0, 4].item() == pytest.approx(-read["spent"])
    assert network.value(torch.tensor(seen)).item() == pytest.approx(values.sum().item())


def test_it_stays_finite_in_wild_games_and_ignores_its_batch():
    """Random flat actions oversell tickets, and push prices far beyond any seen in training."""
    import torch

    from tac_env.networks import TravelNetwork

    torch.manual_seed(0)
    network = TravelNetwork("direct", trips=True)
    env = tac_env.batch_env(4, per_seat=True, observation_form="direct", action_form="flat")
    env.reset(seed=0)
    env.action_space.seed(0)
    seen = torch.tensor(np.concatenate([env.step(env.action_space.sample())[0] for _ in range(54)]))
    assert tac_env.layout("direct").split(seen).goods[..., 2].min() < 0
    distribution, values = network.distribution_and_values(seen)
    (distribution.log_prob(distribution.sample()).sum() + values.sum()).backward()
    assert all(weights.grad.isfinite().all() for weights in network.parameters())
    assert network.value(seen[700:701]).item() == pytest.approx(values[700].sum().item(), rel=1e-4)


def test_make_ppo_trains_it_and_the_model_loads_and_goes_on(tmp_path):
    from stable_baselines3 import PPO

    from tac_env.envs.sb3 import TravelVecEnv, make_ppo
    from tests.support import mean_score

    def games():
        return TravelVecEnv(8, per_seat=True, bid_interval=60, **DIRECT)

    model = make_ppo(games(), seed=0)
    before = mean_score(tac_env.ModelPolicy(model), 16)
    model.learn(60_000).save(tmp_path / "model")
    assert mean_score(tac_env.ModelPolicy(model), 16) > before + 1000
    again, seen = PPO.load(tmp_path / "model", env=games()), games().reset()
    assert np.array_equal(*(each.predict(seen, deterministic=True)[0] for each in (model, again)))
    assert type(again.learn(1).policy.optimizer).__name__ == "SOAP"


def test_what_it_cannot_serve_is_refused():
    from tac_env.envs.sb3 import TravelVecEnv, make_ppo

    informed = TravelVecEnv(2, observation_form="informed", action_form="informed")
    with pytest.raises(ValueError, match='trips=True needs the "direct" forms'):
        make_ppo(informed, trips=True)
    with pytest.raises(ValueError, match='needs reward="score" and gamma=1'):
        make_ppo(TravelVecEnv(2, reward="cashflow", **DIRECT))
    with pytest.raises(ValueError, match='needs reward="score" and gamma=1'):
        make_ppo(TravelVecEnv(2, **DIRECT), gamma=0.99)
    with pytest.raises(ValueError, match="disagrees"):
        make_ppo(TravelVecEnv(2, **DIRECT), trips=True, policy_kwargs={"trips": False})
    with pytest.raises(ValueError, match="takes no other policy"):
        make_ppo(TravelVecEnv(2, **DIRECT), trips=True, policy="MlpPolicy")


def test_it_is_the_default_on_the_direct_forms_and_only_there():
    from tac_env.envs.sb3 import TravelVecEnv, make_ppo

    def trained(forms=DIRECT, **options):
        env = TravelVecEnv(2, bid_interval=60, **forms)
        return make_ppo(env, seed=0, n_steps=9, batch_size=9, **options).learn(1).policy

    usual, asked = trained(), trained(trips=True)
    assert usual.network.trips
    assert np.array_equal(usual.parameters_to_vector(), asked.parameters_to_vector())
    assert not trained(trips=False).network.trips
    assert not trained(dict.fromkeys(DIRECT, "informed")).network.trips
