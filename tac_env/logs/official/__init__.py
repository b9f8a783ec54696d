"""The official server, SICS TAC Classic, has a log format of its own, which we read in these ways.

- "Any price" is written 922337203685477.5807. It is infinity in `log.quotes()` and `log.offers()`,
  as is any price of a billion or more. An observation shows no price above 10,000. A log with a
  trade at any price is refused, as the game has no true scores.
- A bid for over 10,000 units is kept whole. The log is refused only if that agent then trades over
  5,000 units in that auction.
- The server drops the minus sign from a loss of under one dollar, so the sign is taken from the
  trades. If a game has no scores, they are worked out from the trades too.
- In a name that is not UTF-8, each unknown byte is shown as an escape.
- The log has no order of turns, so its deal takes that of seed 0.
"""
