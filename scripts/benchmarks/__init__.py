"""Measurements of accuracy, speed and memory. Run them from scripts/: python -m benchmarks.NAME."""
