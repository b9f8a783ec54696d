"""The flat forms: all of an observation or an action, as one float32 vector in -1..1."""

from typing import Any

import numpy as np

from tac_env.forms.form import Form
from tac_env.forms.naming import Block, Column, Layout, Scale, client_columns, count
from tac_env.forms.raw import Raw
from tac_env.jit import Array, kernel
from tac_env.rules.actions import Action, checked_action
from tac_env.rules.config import Config
from tac_env.rules.goods import GAME_SECONDS, MAX_PRICE, N_GOODS, N_TICKETS
from tac_env.rules.observation import Observation, Rejection, observation_layout

_PRICE_SCALE, _COUNT_SCALE = 1000, 16
_SCALES: dict[str, Any] = {
    "time": GAME_SECONDS,
    "clients": [5, 5, 200, 200, 200, 200],
    "holdings": _COUNT_SCALE,
    "spent": 20_000,
    "open": 1,
    "hqw": _COUNT_SCALE,
    "rejected": int(max(Rejection)),
}


class Flat(Form):
    """The whole of the dict forms, with nothing simplified. Nothing we tried has learned on them.

    The action is `buy`, `sell` and `submit` in turn, and `tac_env.flatten_action` converts a dict.
    Both sizes depend on `max_units`, and the observation's on `bid_interval` too. With
    `max_units=1` a row has only `buy_0` and `sell_0`, and each further unit adds a `buy_1`, a
    `sell_1` and so on.
    """

    name, exact = "flat", True
    observation_settings, action_settings = Raw.observation_settings, Raw.action_settings

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._scales, self._raw = observation_scales(config), Raw(config)
        self.observation_size = len(self._scales)
        self.action_size = (N_GOODS + N_TICKETS) * config.max_units + N_GOODS

    def layout(self) -> Layout:
        def each(owner: str, name: str, meaning: str, key: str = "", whole: bool = False) -> Block:
            return owner, [
                Column(name, meaning, Scale(_SCALES.get(key, _PRICE_SCALE), whole=whole))
            ]

        def units(owner: str, name: str, meaning: str) -> Block:
            names = (f"{name}_{unit}" for unit in range(self.config.max_units))
            return owner, [Column(each, meaning, Scale(_PRICE_SCALE)) for each in names]

        ticks = range(self.config.ticks_per_step)
        seen = [
            each("game", "time", "the seconds elapsed", "time", True),
            ("clients", client_columns(count(5), count(200))),
            each("goods", "held", "the units that you hold", "holdings", True),
            each("game", "spent", "your net spending", "spent"),
            each("goods", "ask", "the ask price, or 0"),
            each("goods", "bid", "the bid price, or 0"),
            each("goods", "last_price", "the last published trade, or 0"),
            each("goods", "open", "1 while the auction takes bids", "open", True),
            each("hotels", "hqw", "the rooms that you are winning", "hqw", True),
            *(each("flights", f"fare_{n}", "each fare since the last step") for n in ticks),
            units("goods", "buy", "the prices in your standing bid, best first"),
            units("tickets", "sell", "the prices in your standing offer, best first"),
            each("goods", "rejected", "why your last bid was rejected, or 0", "rejected", True),
        ]
        sent = {
            "buy": units("goods", "buy", "above 0, x bids 10,000 x² for a unit"),
            "sell": units("tickets", "sell", "above 0, x offers a unit at 10,000 x²"),
            "submit": each("goods", "submit", "above 0, it sends the good's prices as a new bid"),
        }
        return Layout(self.name, seen, sent)

    def encode(self, seen: Observation, memories: Any) -> Array:
        vectors = self._raw.encode(seen, memories)
        vectors /= self._scales
        return np.clip(vectors, -1, 1, out=vectors)

    def decode(self, vectors: Array, seen: Observation, memories: Any, out: Action) -> None:
        decode_actions(vectors, out)

    def approximate(self, bids: Action, seen: Observation, memories: Any) -> Array:
        return encode_actions(bids)


def observation_scales(config: Config) -> Array:
    """What each entry is divided by. They suit sensible play; anything larger is clipped."""
    parts = [
        np.full(shape, _SCALES.get(key, _PRICE_SCALE), np.float32).ravel()
        for key, (shape, _) in observation_layout(config).items()
    ]
    return np.concatenate(parts)


@kernel
def decode_actions(vectors: Array, actions: Action) -> None:
    """`buy`, `sell` and `submit` in turn. An entry x > 0 is the price 10,000 x², or sends a row."""
    for agent in range(len(vectors)):
        position = 0
        for prices in (actions.buy, actions.sell):
            for good in range(prices.shape[1]):
                for unit in range(prices.shape[2]):
                    entry = max(np.float64(vectors[agent, position]), 0.0)
                    prices[agent, good, unit] = MAX_PRICE * entry * entry
                    position += 1
        for good in range(N_GOODS):
            actions.submit[agent, good] = vectors[agent, position + good] > 0


def flatten_action(action: Any, config: Config) -> Array:
    """The flat action that sends the same bids as a raw one, for imitation learning.

    It sends a row whole, even one that the direct action would cut to the tickets still held.
    """
    one = checked_action(action, config, "the action")
    return encode_actions(Action._make(array[None] for array in one))[0]


def in_cents(prices: Array) -> Array:
    """Prices as the market rounds them."""
    return np.floor(prices.astype(np.float64) * 100 + 0.5)


def encode_actions(actions: Action) -> Array:
    cents = np.hstack([in_cents(prices).reshape(len(prices), -1) for prices in actions[:2]])
    prices = np.where(cents > 0, np.sqrt(cents / 100 / MAX_PRICE), -1)
    return np.hstack([prices, np.where(actions.submit, 1, -1)], dtype=np.float32)
