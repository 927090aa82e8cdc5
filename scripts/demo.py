"""Install diarize into .venv and diarize the synthetic example."""

import environment

if __name__ == "__main__":
    environment.install()
    environment.call("-m", "diarize", "run", "examples/meeting.ogg")
