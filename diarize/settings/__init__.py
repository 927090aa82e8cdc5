"""Typed settings, the YAML layers that fill them, and the options of a run."""
