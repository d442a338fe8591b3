"""Errors that a user can act on. The command line prints them without a traceback."""


class SmallAreaError(Exception):
    """The base of every error that smallarea raises on purpose."""


class InputError(SmallAreaError, ValueError):
    """A file, frame, table or setting cannot be used as it is."""


class ServiceError(SmallAreaError):
    """Postgres, Prefect or a Stan engine is not available."""


class FitError(SmallAreaError):
    """A model could not be fitted to these data."""


class ConflictError(InputError):
    """Someone else got there first."""
