"""Errors meant for users. Every message names the place, the cause and the remedy."""


class LabidError(Exception):
    """Base of the errors that are shown as a message, with no traceback."""


class ArgumentError(LabidError, TypeError):
    """A function was given the wrong kind of argument."""


class RigError(LabidError):
    """A rig file or a setting is wrong."""


class RecordError(LabidError):
    """A record cannot be read, written or used."""


class SpectrumError(RecordError):
    """A file holds spectra or frequency responses where a time history is needed."""


class FilterError(LabidError):
    """A filter or a fit has diverged."""


class RunError(LabidError):
    """A run cannot start."""


class Cancelled(LabidError):
    """Raised by a progress callback to end the job that called it."""
