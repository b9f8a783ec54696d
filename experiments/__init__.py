"""The paper's experiments, and ours. Run each from the project's root: python -m experiments.NAME"""
