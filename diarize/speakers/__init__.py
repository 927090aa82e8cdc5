"""The model applied to a recording: inference, hints, confidence, linking and baselines."""
