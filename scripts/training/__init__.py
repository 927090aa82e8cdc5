"""Scripts that make the weights in the package. Run them from scripts/: python -m training.NAME."""
