"""Install diarize and its test tools into .venv and run the tests. Arguments go to pytest."""

import sys

import environment

if __name__ == "__main__":
    environment.install("[dev]")
    environment.call("-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal", *sys.argv[1:])
