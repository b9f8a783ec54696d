"""The paper's experiments, and ours. From the project's root: python -m experiments.NAME"""
