"""Our log is JSON Lines, gzipped if its name ends in `.gz`.

Agents are seat numbers, goods are names, and money is in dollars. Every event has a `time`, and a
`kind` that says what else it holds:

- `header`: `format`, `version`, `env`, `rules`, `config` (with any other rules), `seed`,
  `seed_hex`, `policies`, `versions`, `failures` and `n_lines`. `evaluated` is the seat being
  judged. The flags are `dealt_from_seed`, `official`, `cut_short` and `altered`. A served game adds
  `conduct`, with its own `conduct_crc`. If a seat stayed empty, `missing` lists the users who might
  have taken it, with `missing_crc`.
- `deal`: `clients`, `endowments`, `flight_prices`, `closing_order` and `turn_order`.
- `tick` and `fork`: nothing. The clock moved, or a network game was forked.
- `endowment` and `hqw`: `agent`, `good` and `quantity`.
- `bid`, `rejected` and `standing`: `agent`, `good` and `offers`, which are pairs of quantity and
  price, with a negative quantity to sell. `rejected` has a `reason`. `standing` is the official
  server's report of what is left of a bid.
- `trade`: `good`, `buyer`, `seller`, `quantity` and `price`.
- `quote`: `good`, `ask` and `bid`.
- `close`: `good`.
- `trip`: `agent`, `client`, `arrival`, `departure`, `hotel` and `events`.
- `score`: `agent`, `score`, `utility` and `penalty`.

Each line ends with `crc`, a CRC-32 of its values and of the checksum before it. So reformatting the
JSON does no harm, even by pandas' `read_json` and `to_json`, but editing, losing or moving a line
shows. This is version 2. Version 1 logs still open, but their checksums cover single lines and not
the header.
"""
