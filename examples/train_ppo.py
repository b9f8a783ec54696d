"""Train Stable-Baselines3's PPO among `sparring`, and compare it with RoxyBot. Needs `.[train]`."""

import argparse
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

import tac_env
from tac_env.envs.sb3 import TravelVecEnv
from tac_env.forms.informed.observation import FIRST_CLIENT, N_GENERAL, PROSPECT, PROSPECT_SCALE

FORMS: dict[str, Any] = {"observation_form": "informed", "action_form": "informed"}
POOL = [
    "sparring",
    "sparring[boldness=2,haste=30,noise=0.3]",
    "sparring[trade_from=500,concession=0,margin=2]",
    "sparring[patience=0,noise=0.5]",
]
STEPS = 400_000


class EachGood(nn.Module):
    """One small network for each kind of good, so that all eight flights teach the same lesson."""

    latent_dim_pi, latent_dim_vf = 68, 1

    def __init__(self) -> None:
        super().__init__()
        self.actors, self.critics = (
            nn.ModuleList(
                nn.Sequential(nn.Linear(17, 32), nn.ReLU(), nn.Linear(32, size)) for size in sizes
            )
            for sizes in ((1, 3, 3), (1, 1, 1))
        )

    def _apply_to_goods(self, networks: Any, seen: Any) -> Any:
        time = seen[:, None, :PROSPECT].expand(-1, 28, -1)
        goods = torch.cat([time, seen[:, N_GENERAL:FIRST_CLIENT].unflatten(1, (28, 12))], 2)
        kinds = zip(networks, goods.split([8, 8, 12], 1), strict=True)
        return torch.cat([network(rows).flatten(1) for network, rows in kinds], 1)

    def forward_actor(self, seen: Any) -> Any:
        return self._apply_to_goods(self.actors, seen)

    def forward_critic(self, seen: Any) -> Any:
        """The score that the seat's plan expects, which holds the deal's luck, and a correction."""
        correction = self._apply_to_goods(self.critics, seen).sum(1, keepdim=True)
        return PROSPECT_SCALE * seen[:, [PROSPECT]] + 100 * correction

    def forward(self, seen: Any) -> tuple[Any, Any]:
        return self.forward_actor(seen), self.forward_critic(seen)


class EachGoodPolicy(ActorCriticPolicy):
    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = EachGood()

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = self.value_net = nn.Identity()
        for network in (*self.mlp_extractor.actors, *self.mlp_extractor.critics):
            self.init_weights(network[-1], gain=0.01)


def new_model(seed: int, n_games: int = 128) -> PPO:
    torch.set_num_threads(1)  # the network is small, and the games want the other cores
    return PPO(
        EachGoodPolicy,
        TravelVecEnv(n_games, opponent_pool=POOL, **FORMS),
        n_steps=54,  # one whole game
        batch_size=54 * n_games // 8,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.8,
        clip_range=0.5,  # wide, as the ratio is a product over 68 choices
        vf_coef=1e-5,  # values are in points
        learning_rate=lambda remaining: 5e-3 * remaining,
        policy_kwargs={"log_std_init": -1.2},
        seed=seed,
        device="cpu",
    )


def trained_agent(path: str = "ppo_travel.zip") -> tac_env.Policy:
    """From this folder, also: tac evaluate train_ppo:trained_agent"""
    return tac_env.ModelPolicy(PPO.load(path, device="cpu"), **FORMS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    quick = parser.parse_args().quick
    model = new_model(seed=0, n_games=8 if quick else 128)
    model.verbose = 1
    model.learn(1 if quick else STEPS, log_interval=10)
    model.save("ppo_travel.zip")
    print(tac_env.benchmark(trained_agent, suite="travel-bench-v2", games=2 if quick else 25))
