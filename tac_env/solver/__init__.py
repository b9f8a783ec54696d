"""The best use of goods: a simplex, a search over it, and allocation and completion on both."""
