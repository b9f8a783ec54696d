"""The project's speeds. Run from its root: python -m benchmarks"""
