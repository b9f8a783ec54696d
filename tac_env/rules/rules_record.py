"""`Rules` as a record that compiled code reads as it runs, so other rules compile nothing new."""

import numpy as np

from tac_env.jit import Array, record_type
from tac_env.rules.config import HOTEL_PRICES, Rules
from tac_env.rules.goods import N_HOTELS

RULES = record_type(
    rooms=np.int32,
    hotel_price=np.int32,  # an index into HOTEL_PRICES
    reserve=np.float64,
    closing_minutes=(np.int8, N_HOTELS),
    hotel_quotes=np.int32,
    ticket_quote_seconds=np.int32,
)


def rules_record(rules: Rules) -> Array:
    values = vars(rules) | {"hotel_price": HOTEL_PRICES.index(rules.hotel_price)}
    return np.array(tuple(values[name] for name in RULES.names or ()), RULES)
