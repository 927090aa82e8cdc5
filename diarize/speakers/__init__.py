"""The model applied to a recording: search, one person or two, confidence, and baselines."""
