"""The rules of the market once more, as plainly as they can be written. Money is cents.

Its `events` are (time, what, good, ...), with a trade for each unit.
"""

import itertools

import numpy as np


class PlainMarket:
    def __init__(self, deal, config):
        self.deal, self.interval, self.time = deal, config.bid_interval, 0
        self.rules, self.one_shot, self.events = config.rules, config.one_shot, []
        self.reserve = round(100 * config.rules.reserve)
        n = deal.n_agents
        self.holdings = np.hstack([np.zeros((n, 16), int), deal.endowments])
        self.spent = np.zeros(n, int)
        self.hqw = np.zeros((n, 8), int)
        self.rejected = np.zeros((n, 28), int)
        self.ask, self.bid, self.last, self.last_trade = np.zeros((4, 28), int)
        self.open = np.ones(28, int)
        # Each unit is (price, order of arrival, agent).
        self.buys, self.sells = [[] for _ in range(28)], [[] for _ in range(28)]
        self.clock = itertools.count()
        for good in range(8, 16 if self.reserve else 8):
            self.quote(good, self.reserve, 0)
        if self.one_shot:
            self.holdings[:, :8], self.holdings[:, 16:] = 8, 0
            self.close_all()
        else:
            self.post_fares()

    def note(self, *event):
        self.events.append((self.time, *event))

    def quote(self, good, ask, bid):
        self.ask[good], self.bid[good] = ask, bid
        self.note("quote", good, ask, bid)

    def step(self, actions):
        for agent in self.deal.turn_order[self.time // 10]:
            action = actions[f"agent_{agent}"]
            for good in np.flatnonzero(action["submit"]):
                buys = [round(100 * p) for p in action["buy"][good] if p]
                sells = (
                    [round(100 * p) for p in action["sell"][good - 16] if p] if good >= 16 else []
                )
                reason = self.rejected[agent, good] = self.rejection(agent, good, buys, sells)
                self.note("bid", good, agent, sorted(buys), sorted(sells), reason)
                if not reason:
                    self.submit(agent, good, buys, sells)
        if self.one_shot:
            self.time = 60
            for good in range(8, 16):
                self.call(good, closes=True)
        for _ in range(0 if self.one_shot else self.interval // 10):
            self.tick()

    def rejection(self, agent, good, buys, sells):
        if not self.open[good]:
            return 1
        if buys and sells and max(buys) >= min(sells):
            return 3
        if 8 <= good < 16:
            enough = max(1, self.hqw[agent, good - 8])
            if sum(price >= self.ask[good] + 100 for price in buys) < enough:
                return 4
        return 0

    def submit(self, agent, good, buys, sells):
        order = next(self.clock)
        for book, prices, sign in ((self.buys[good], buys, -1), (self.sells[good], sells, 1)):
            book[:] = [unit for unit in book if unit[2] != agent] + [
                (p, order, agent) for p in prices
            ]
            book.sort(key=lambda unit, sign=sign: (sign * unit[0], unit[1]))
        buying, selling = self.buys[good], self.sells[good]
        while good < 8 and buying and buying[0][0] >= self.ask[good]:
            self.trade(buying.pop(0)[2], None, good, self.ask[good])
        while buying and selling and buying[0][0] >= selling[0][0]:
            buy, sell = buying.pop(0), selling.pop(0)
            self.trade(buy[2], sell[2], good, buy[0] if buy[1] < sell[1] else sell[0])

    def trade(self, buyer, seller, good, price):
        self.note("trade", good, buyer, seller, price)
        self.holdings[buyer, good] += 1
        self.spent[buyer] += price
        self.last_trade[good] = price
        if seller is not None:
            self.holdings[seller, good] -= 1
            self.spent[seller] -= price

    def tick(self):
        self.time += 10
        if self.time < 540:
            self.post_fares()
        minutes = dict(zip(self.deal.closing_order + 8, self.rules.closing_minutes, strict=True))
        for good in range(8, 16):
            closes = self.time == 60 * minutes[good]
            if closes or (self.time % 60 == 0 and self.open[good] and self.rules.hotel_quotes):
                self.call(good, closes)
        for good in range(16, 28 if self.time % self.rules.ticket_quote_seconds == 0 else 0):
            best = [book[0][0] if book else 0 for book in (self.sells[good], self.buys[good])]
            self.quote(good, *best)
            self.last[good] = self.last_trade[good]
        if self.time == 540:
            self.close_all()

    def post_fares(self):
        for good in range(8):
            self.quote(good, 100 * self.deal.flight_prices[self.time // 10, good], 0)
            while self.buys[good] and self.buys[good][0][0] >= self.ask[good]:
                price, _, agent = self.buys[good].pop(0)
                self.trade(agent, None, good, price)

    def call(self, good, closes):
        units = [(price, agent) for price, _, agent in self.buys[good] if price >= self.reserve]
        winners, losers = units[: self.rules.rooms], units[self.rules.rooms :]
        sold_out = len(winners) == self.rules.rooms
        self.quote(
            good, winners[-1][0] if sold_out else self.reserve, losers[0][0] if losers else 0
        )
        for bidder in sorted({agent for _, _, agent in self.buys[good]}):
            self.hqw[bidder, good - 8] = sum(agent == bidder for _, agent in winners)
            self.note("hqw", good, bidder, self.hqw[bidder, good - 8])
        if closes:
            sales = [(self.price_paid(price, good, losers), agent) for price, agent in winners]
            for price, agent in sorted(sales, key=lambda sale: (-sale[0], sale[1])):
                self.trade(agent, None, good, price)
            self.hqw[:, good - 8] = 0
            self.close(good)

    def price_paid(self, own_bid, good, losers):
        return {
            "lowest_winning": self.ask[good],
            "highest_losing": losers[0][0] if losers else self.reserve,
            "pay_as_bid": own_bid,
        }[self.rules.hotel_price]

    def close_all(self):
        for good in (*range(8), *range(16, 28)):
            self.close(good)

    def close(self, good):
        self.open[good], self.buys[good], self.sells[good] = 0, [], []
        if good >= 8:
            self.last[good] = self.last_trade[good]
        self.note("close", good)

    def observation(self, agent, units):
        def own(books):
            rows = [[price / 100 for price, _, who in book if who == agent] for book in books]
            return [row + [0] * (units - len(row)) for row in rows]

        return {
            "time": [self.time],
            "clients": self.deal.clients[agent],
            "holdings": self.holdings[agent],
            "spent": [self.spent[agent] / 100],
            "ask": self.ask / 100,
            "bid": self.bid / 100,
            "last_price": self.last / 100,
            "open": self.open,
            "hqw": self.hqw[agent],
            "flight_ticks": [
                self.deal.flight_prices[min(tick, 53)] * (0 if self.one_shot else 1)
                for tick in range((self.time - self.interval) // 10 + 1, self.time // 10 + 1)
            ],
            "buy": own(self.buys),
            "sell": own(self.sells[16:]),
            "rejected": self.rejected[agent],
        }
