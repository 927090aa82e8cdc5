"""Our own small network over the mel bands: whose voice a frame holds, and whether any."""
