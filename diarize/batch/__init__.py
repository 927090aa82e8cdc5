"""Many recordings: finding them, sharing them out, and resuming after a crash."""
