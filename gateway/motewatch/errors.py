"""Expected errors: each message names cause and remedy, and each class carries its exit code."""


class MotewatchError(Exception):
    """Something that should have worked did not."""

    exit_code = 1


class InputError(MotewatchError):
    """A file, setting or argument is wrong."""

    exit_code = 2


class NoPlanError(MotewatchError):
    """No plan exists at this capacity."""

    exit_code = 3
