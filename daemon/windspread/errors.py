"""Errors meant for people. Each message names the cause and the remedy."""


class WindspreadError(Exception):
    """Something could not be done. A command ends with status 1."""


class InputError(WindspreadError, ValueError):
    """Usage, configuration or data is wrong. A command ends with status 2."""


class TooLittleHistoryError(InputError):
    """There are too few intervals with both a forecast and an actual to fit a model."""
