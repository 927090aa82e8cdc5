"""What the speaker model is compared with: the paper's own model of audio, and its baselines."""
