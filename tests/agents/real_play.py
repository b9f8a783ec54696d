import roxybot_agent
import tac_env


def problems_from_play(seed):
    """The problems that eight RoxyBots meet in a game, with 30 scenarios, as [minute][seat]."""
    by_seat = []

    def recording_agent():
        solve, met = roxybot_agent.SAA(30, "tournament", solver="hedging"), []
        by_seat.append(met)

        def bidder(problem):
            met.append(problem)
            return solve(problem)

        bidder.n_scenarios = 30
        return roxybot_agent.BiddingAgent(bidder)

    assert not tac_env.play(recording_agent, seed=seed).failures
    return list(zip(*by_seat, strict=True))[:9]
