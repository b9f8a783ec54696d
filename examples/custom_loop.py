"""Your own `env.step()` loop: play seeded games, and print the scores and the speed."""

import argparse
import time

import tac_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="play 2 games, not 100")
n_games = 2 if parser.parse_args().quick else 100

env = tac_env.parallel_env(reward="cashflow")
policies = {agent: tac_env.make_policy("greedy") for agent in env.possible_agents}
steps, start = 0, time.perf_counter()
for game in range(n_games):
    observations, infos = env.reset(seed=game)
    for seat, policy in enumerate(policies.values()):
        policy.reset(seed=seat, config=env.config)
    earned = 0.0
    while env.agents:
        actions = {agent: policies[agent].act(observations[agent]) for agent in env.agents}
        observations, rewards, terminations, truncations, infos = env.step(actions)
        earned += rewards["agent_0"]
        steps += 1
    print(f"game {game}: agent_0 earned {earned:.0f} and scored {infos['agent_0']['score']:.0f}")
print(f"{steps / (time.perf_counter() - start):,.0f} steps per second, with the policies")
