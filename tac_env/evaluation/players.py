from tac_env.evaluation.entrants import check_policy as check_policy  # for cli/network.py
