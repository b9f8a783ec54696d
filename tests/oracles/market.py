"""The rules of the market once more, as plainly as they can be written. Money is cents."""

import itertools

import numpy as np


class PlainMarket:
    def __init__(self, deal, bid_interval):
        self.deal, self.interval, self.time = deal, bid_interval, 0
        n = deal.n_agents
        self.holdings = np.hstack([np.zeros((n, 16), int), deal.endowments])
        self.spent = np.zeros(n, int)
        self.hqw = np.zeros((n, 8), int)
        self.rejected = np.zeros((n, 28), int)
        self.ask, self.bid, self.last, self.last_trade = np.zeros((4, 28), int)
        self.ask[:8] = 100 * deal.flight_prices[0]
        self.open = np.ones(28, int)
        # Each unit is (price, order of arrival, agent).
        self.buys, self.sells = [[] for _ in range(28)], [[] for _ in range(28)]
        self.clock = itertools.count()

    def step(self, actions):
        for agent in self.deal.turn_order[self.time // 10]:
            action = actions[f"agent_{agent}"]
            for good in np.flatnonzero(action["submit"]):
                buys = [round(100 * p) for p in action["buy"][good] if p]
                sells = (
                    [round(100 * p) for p in action["sell"][good - 16] if p] if good >= 16 else []
                )
                self.rejected[agent, good] = self.submit(agent, good, buys, sells)
        for _ in range(self.interval // 10):
            self.tick()

    def submit(self, agent, good, buys, sells):
        if not self.open[good]:
            return 1
        if buys and sells and max(buys) >= min(sells):
            return 3
        if 8 <= good < 16:
            enough = max(1, self.hqw[agent, good - 8])
            if sum(price >= self.ask[good] + 100 for price in buys) < enough:
                return 4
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
        return 0

    def trade(self, buyer, seller, good, price):
        self.holdings[buyer, good] += 1
        self.spent[buyer] += price
        self.last_trade[good] = price
        if seller is not None:
            self.holdings[seller, good] -= 1
            self.spent[seller] -= price

    def tick(self):
        self.time += 10
        for good in range(8 if self.time < 540 else 0):
            self.ask[good] = 100 * self.deal.flight_prices[self.time // 10, good]
            while self.buys[good] and self.buys[good][0][0] >= self.ask[good]:
                price, _, agent = self.buys[good].pop(0)
                self.trade(agent, None, good, price)
        for good in range(8, 16):
            if self.time % 60 == 0 and self.open[good]:
                self.call(good)
        for good in range(16, 28 if self.time % 30 == 0 else 0):
            self.ask[good] = self.sells[good][0][0] if self.sells[good] else 0
            self.bid[good] = self.buys[good][0][0] if self.buys[good] else 0
            self.last[good] = self.last_trade[good]
        for good in range(28 if self.time == 540 else 0):
            self.close(good)

    def call(self, good):
        self.ask[good], self.bid[good] = ([unit[0] for unit in self.buys[good]] + [0] * 17)[15:17]
        winners = [agent for _, _, agent in self.buys[good][:16]]
        self.hqw[:, good - 8] = [winners.count(agent) for agent in range(len(self.hqw))]
        if self.deal.closing_order[self.time // 60 - 1] == good - 8:
            for agent in winners:
                self.trade(agent, None, good, self.ask[good])
            self.hqw[:, good - 8], self.last[good] = 0, self.ask[good]
            self.close(good)

    def close(self, good):
        self.open[good], self.buys[good], self.sells[good] = 0, [], []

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
                self.deal.flight_prices[min(tick, 53)]
                for tick in range((self.time - self.interval) // 10 + 1, self.time // 10 + 1)
            ],
            "buy": own(self.buys),
            "sell": own(self.sells[16:]),
            "rejected": self.rejected[agent],
        }
