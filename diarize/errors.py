"""Errors whose message is one line that a user can act on."""


class DiarizeError(Exception):
    """An input or output failed. The message names the file, the cause and the remedy."""


class SettingsError(DiarizeError):
    """A setting or option is unknown or impossible."""
