"""Errors that are shown as one message, with no traceback."""


class InputError(ValueError):
    """Bad input or configuration. The message names the place and the cause."""


class ModelError(InputError):
    """A model that is damaged, or that does not match the configuration."""


class ServiceError(Exception):
    """Something that turbinewatch depends on is away or at fault. The message says what."""


class SurplusModelError(ModelError):
    """A model of something that is not to be watched, so nothing is lost by leaving it unused."""
