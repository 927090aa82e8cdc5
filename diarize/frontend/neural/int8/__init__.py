"""The installed graphs, rewritten with 8-bit products, which take half the time."""
