"""With deterministic=False, a function samples from its seat's seed, or is refused."""

import random

import numpy as np
import pytest

import tac_env

FORMS = {"observation_form": "compact", "action_form": "compact"}


def drawing(observations):
    return np.random.uniform(-1, 1, (len(observations), 37))  # noqa: NPY002


def test_a_seat_draws_the_same_in_any_batch():
    policy = tac_env.ModelPolicy(drawing, batched=True, deterministic=False, **FORMS)
    env = tac_env.batch_env(3, learners=1, opponents=policy, bid_interval=60, action_form="direct")
    env.reset(seed=0)
    for _ in range(9):
        env.step(np.zeros((3, 1, 80), int))
    alone = tac_env.play(["pass", *[policy] * 7], seed=2, bid_interval=60)
    assert env.final_scores[2].tolist() == [result.score for result in alone.results]
    assert len(set(env.final_scores[2])) == 8


@pytest.mark.parametrize(
    ("chance", "said"), [(1, "one seed gives it different actions"), (0, "does not sample")]
)
def test_a_generator_of_its_own_is_refused(chance, said):
    generator = np.random.default_rng(0)

    def exploring(observation):
        return generator.uniform(-1, 1, 37) if generator.random() < chance else np.zeros(37)

    with pytest.raises(ValueError, match=said):
        tac_env.ModelPolicy(exploring, deterministic=False, **FORMS)


def test_so_is_one_that_is_used_only_when_the_model_explores():
    space = tac_env.parallel_env(**FORMS).action_space("agent_0")

    def epsilon_greedy(observation):
        return space.sample() if random.random() < 0.02 else np.zeros(37)

    with pytest.raises(ValueError, match="one seed gives it different actions"):
        tac_env.ModelPolicy(epsilon_greedy, deterministic=False, **FORMS)
