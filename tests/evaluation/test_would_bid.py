import tac_env
from tac_env.rules.actions import IF_STILL_HELD, passes


class Reseller:
    """Submits its last row as the direct action does when it replaces an offer of tickets."""

    def reset(self, *, seed, config):
        self.action = passes(config.max_units)._asdict()
        self.action["submit"][-1] = IF_STILL_HELD

    def act(self, observation):
        return self.action


def test_a_row_that_is_sent_if_its_tickets_are_still_held_reads_as_submitted():
    log = tac_env.play("pass", seed=0, n_agents=2, bid_interval=60).log
    assert tac_env.would_bid(log, Reseller, 0, 60)["submit"].tolist() == [0] * 27 + [1]
