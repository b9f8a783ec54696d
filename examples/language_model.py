"""An agent that asks a language model for its bids, through any function from a prompt to a reply.

Running this file plays it with `stand_in`, a script. That says nothing of how a model would score.
"""

import argparse
import functools
import json
from collections.abc import Callable

import numpy as np

import tac_env


class Talker:
    """Asks once a minute, at the last step before a hotel may close."""

    def __init__(self, ask: Callable[[str], str]) -> None:
        self.ask = ask

    def reset(self, *, seed: int, config: tac_env.Config) -> None:
        self.config, self.complaint = config, ""

    def act(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray] | None:
        seen = tac_env.describe(observation, self.config)
        if (seen["time"] + self.config.bid_interval) % 60 and not self.config.one_shot:
            return None
        reply = self.ask(
            f"{tac_env.describe_rules(self.config)}\n\n{self.complaint}You are asked only once a "
            f"minute. Reply with your bids, as one JSON object. You now see:\n{json.dumps(seen)}"
        )
        try:
            action = tac_env.make_action(json_in(reply), self.config)
        except (ValueError, RecursionError) as error:
            self.complaint = f"Your last reply sent no bids, because of this error: {error}\n\n"
            return None
        self.complaint = ""
        return action


def json_in(reply: str | None) -> dict:
    """The JSON object in a reply, which may have words or a code fence around it."""
    if not reply or "{" not in reply:
        raise ValueError("it had no JSON object")
    return json.loads(reply[reply.find("{") : reply.rfind("}") + 1])


def stand_in(prompt: str) -> str:
    """Orders each client's preferred trip, the first time that it is asked.

    Put your model in its place. Runs are repeatable only if its replies are.
    """
    seen = json.loads(prompt.splitlines()[-1])
    bids: dict[str, dict[str, list[int]]] = {}
    if seen["time"] < 60:
        for client in seen["clients"]:
            rooms = [f"cheap_{night}" for night in range(client["arrival"], client["departure"])]
            for name in (f"in_{client['arrival']}", f"out_{client['departure']}", *rooms):
                bids.setdefault(name, {"buy": []})["buy"].append(500)
    return f"Here are my bids:\n```json\n{json.dumps(bids)}\n```"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="play 4 deals, not 20")
    games = 4 if parser.parse_args().quick else 20
    print(tac_env.evaluate(functools.partial(Talker, stand_in), "greedy", "sparring", games=games))
