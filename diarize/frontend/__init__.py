"""Front ends: audio in, observations out."""
