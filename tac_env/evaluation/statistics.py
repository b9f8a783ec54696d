from tac_env.reports.statistics import estimate as estimate  # for cli/network.py
