"""RoxyBot-06 (Greenwald, Lee and Naroditskiy, 2009), and the parts to build other agents from."""

from roxybot_agent.agent import RoxyBot, fast_roxybot
from roxybot_agent.cycle import BiddingAgent
from roxybot_agent.prediction.flights import FlightPredictor
from roxybot_agent.prediction.hotels import Equilibrium, HotelMarket, HotelPredictor
from roxybot_agent.prediction.metrics import euclidean_distance, evpp
from roxybot_agent.prediction.predictor import Predictor
from roxybot_agent.prediction.tickets import TicketHistory, load_history
from roxybot_agent.problem import Bidder, Plan, Prices, Problem
from roxybot_agent.saa.bidder import SAA
from roxybot_agent.valuation import plan_value

__all__ = [
    "SAA",
    "Bidder",
    "BiddingAgent",
    "Equilibrium",
    "FlightPredictor",
    "HotelMarket",
    "HotelPredictor",
    "Plan",
    "Predictor",
    "Prices",
    "Problem",
    "RoxyBot",
    "TicketHistory",
    "euclidean_distance",
    "evpp",
    "fast_roxybot",
    "load_history",
    "plan_value",
]
