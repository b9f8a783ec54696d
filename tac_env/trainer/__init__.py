"""`tac train`. `ppo.py` is the algorithm, and the other files make a run of it safe."""
