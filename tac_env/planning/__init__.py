"""Forecasts, plans and legal bids, which the agents and the forms share."""
