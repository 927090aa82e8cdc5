"""Speech to words, with Whisper. Nothing here knows of speakers' names or of file formats."""
