"""The trainer's algorithm."""

import ast
import threading

import numpy as np
import pytest

import tac_env
from tests.support import ROOT

DIRECT = {"observation_form": "direct", "action_form": "direct"}


def test_it_imports_only_names_that_the_manual_shows():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    nodes = ast.walk(ast.parse((ROOT / "tac_env/trainer/ppo.py").read_bytes()))
    ours = [x for x in nodes if isinstance(x, ast.ImportFrom) and x.module.startswith("tac_env")]
    assert ours
    for node in ours:
        for name in (alias.name for alias in node.names):
            assert name in tac_env.__all__ or (node.module in manual and name in manual), name


@pytest.fixture
def ppo():
    from tac_env.trainer import ppo

    return ppo


def trainer_of(ppo, form, stage, **options):
    from tac_env.networks import TravelNetwork

    network = TravelNetwork(form, 8, trips=form == "direct", foresight=form == "direct")
    trainer = ppo.Trainer(network, 0, 1, stage.learners, {"opponents": "greedy", **options})
    trainer.env = trainer.make_env(stage)
    return trainer


@pytest.mark.torch
@pytest.mark.parametrize("steps", [1, 40_000, 3_000_000, 10**8])
@pytest.mark.parametrize(("n_agents", "learners"), [(8, 3), (2, 1), (64, 63)])
def test_the_rounds_just_cover_the_steps_and_end_among_the_opponents(
    ppo, steps, n_agents, learners
):
    rounds = ppo.plan_rounds(steps, learners, tac_env.Config(n_agents), warm_up=True)
    sizes = [54 * stage.games * stage.learners for stage in rounds]
    assert sum(sizes[:-1]) < steps <= sum(sizes)
    assert rounds[-1].learners == learners


@pytest.mark.torch
@pytest.mark.parametrize(
    ("steps", "counts"),
    [(7_500_000, [20, 54, 122, 265, 0, 0]), (75_000_000, [20, 54, 122, 289, 579, 519])],
)
def test_the_published_runs_keep_their_rounds(ppo, steps, counts):
    stages = [
        (8, 32, 1, 0.0, 2, 256),
        (8, 20, 1, 0.15, 2, 384),
        (3, 64, 4, 0.25, 1, 512),
        (3, 128, 4, 0.25, 1, 1024),
        (3, 256, 4, 0.25, 1, 2048),
        (3, 512, 4, 0.25, 1, 4096),
    ]
    rounds = [stage for stage, count in zip(stages, counts, strict=True) for _ in range(count)]
    assert ppo.plan_rounds(steps, 3, tac_env.Config(), warm_up=True) == rounds


@pytest.mark.torch
def test_the_rate_falls_evenly_with_the_steps_though_the_rounds_grow(ppo, monkeypatch):
    from tac_env.networks import TravelNetwork

    small, large = ppo.Stage(1, 2, 1, 0.0, 0, 8), ppo.Stage(1, 10, 1, 0.0, 0, 8)
    monkeypatch.setattr(ppo, "plan_rounds", lambda *_: [small] * 5 + [large])
    trainer = ppo.Trainer(TravelNetwork("direct", 8, trips=True), 0, 1, 1, {"opponents": "pass"})
    trainer.play_round(5)
    assert trainer.optimiser.param_groups[0]["lr"] == pytest.approx(ppo.RATE / 2)


@pytest.mark.torch
def test_a_good_knows_its_hotel_and_its_direction_of_flight():
    import torch

    from tac_env.networks import TravelNetwork

    kinds = TravelNetwork("direct", 16, trips=True, foresight=True).shared.kinds
    for kind in kinds[:2]:
        one, other = kind.read(torch.zeros(24, 2, 4, 1), torch.zeros(5, 1)).unbind(1)
        assert not torch.equal(one, other)


@pytest.mark.torch
@pytest.mark.parametrize("form", ["direct", "informed"])
def test_with_no_fading_the_returns_are_what_is_yet_to_be_scored(ppo, form, monkeypatch):
    import torch

    monkeypatch.setattr(ppo, "LAMBDAS", torch.ones(4))
    stage = ppo.Stage(3, 4, 2, 0.3, 1, 64)
    trainer = trainer_of(ppo, form, stage)
    rollout = trainer.play(stage, 0, torch.Generator().manual_seed(0))
    totals = rollout.returns.sum(1)
    if form == "direct":
        assert 9 * 12 < len(totals) < 54 * 12
        totals -= tac_env.layout(form).read(rollout.observations)["spent"]
    scores = trainer.env.final_scores[:, :3].ravel()
    assert totals.view(-1, 12).numpy() == pytest.approx(
        np.tile(scores, (len(totals) // 12, 1)), abs=0.1
    )


@pytest.mark.torch
def test_luck_that_the_copies_of_a_deal_share_is_taken_out(ppo):
    import torch

    stage = ppo.Stage(3, 8, 4, 0.3, 1, 64)
    trainer = trainer_of(ppo, "direct", stage)
    rollout = trainer.play(stage, 0, torch.Generator().manual_seed(0))
    clients = tac_env.layout("direct").split(rollout.observations[:24]).clients
    luck = clients.sum((1, 2))[None, :, None]  # a number that depends only on a seat's deal
    assert len(luck.unique()) == 6
    assert ppo.without_luck(luck, stage).abs().max() < 1e-5
    own = torch.eye(24)[:1, :, None]
    assert ppo.without_luck(luck + own, stage)[0, 0, 0] == pytest.approx(0.75, abs=1e-5)


@pytest.mark.torch
@pytest.mark.parametrize("interval", [10, 60])
def test_the_prices_to_forecast_are_those_that_the_game_went_on_to_show(ppo, interval):
    options = {"opponents": "sparring", "bid_interval": interval, "seed": [4]}
    shown = tac_env.demonstrations("pass", **options, **DIRECT)
    plain = tac_env.demonstrations("pass", **options)
    asks, bids = (
        np.vstack([plain.observations[key][0], plain.final_observations[key]])
        for key in ("ask", "bid")
    )
    sights, minute = [*shown.observations[0][:, None], shown.final_observations], 60 // interval
    found = ppo.later_prices(sights, minute)[:, 0].numpy()
    for step in (0, minute + minute // 2, 7 * minute):
        now, later, soon = asks[step], asks[step + 1 :], asks[step + minute]
        quoted = asks[(step // minute + 1) * minute]
        offers = np.where(later > 0, later, 200).min(0)
        expected = [
            *np.transpose([later[:-1].min(0) - now, soon - now])[:8] / 20,
            *np.transpose([later[-1] - now, quoted - now])[8:16] / 50,
            *np.transpose([offers - 100, bids[step + 1 :].max(0) - 60])[16:] / 50,
        ]
        assert found[step] == pytest.approx(np.array(expected), abs=0.01)


@pytest.mark.torch
def test_a_new_network_learns_to_score_in_its_first_rounds(ppo):
    import torch

    from tac_env.networks import TravelNetwork

    torch.manual_seed(0)
    network = TravelNetwork("direct", 16, trips=True, foresight=True)
    trainer = ppo.Trainer(network, 0, 3_000_000, 3, {"threads": 1})
    scores = [trainer.play_round(number) for number in range(20)]
    assert scores[0] < 0 and scores[-1] > 1_000


@pytest.mark.torch
@pytest.mark.parametrize("threads", [1, 2])
def test_an_update_uses_two_threads_if_it_may(ppo, threads, monkeypatch):
    import torch

    trainer = trainer_of(ppo, "informed", ppo.Stage(1, 2, 1, 0, 1, 8), threads=threads)
    together, seen = threading.Barrier(threads, timeout=30), set()

    def gradient(batch):
        together.wait()
        seen.add(threading.get_ident())
        return [torch.zeros_like(weights) for weights in trainer.network.parameters()]

    monkeypatch.setattr(trainer, "gradient", gradient)
    trainer.learn(ppo.Rollout(*torch.zeros(6, 4)), torch.arange(4))
    assert len(seen) == threads
