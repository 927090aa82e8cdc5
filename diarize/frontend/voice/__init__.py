"""Our own small network over log-mel features: speaker embeddings and speech detection."""
