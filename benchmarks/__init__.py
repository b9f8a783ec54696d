"""Speed and memory, each beside its baseline. Run from the project's root: python -m benchmarks"""
