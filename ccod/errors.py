"""The errors whose messages are written for an operator."""

from os import PathLike


class CcodError(Exception):
    """A failure that is shown as its message alone, with no traceback."""


class InputError(CcodError):
    """Bad settings or a bad file. Commands exit with code 2 and change nothing."""

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}, line {line}: "
        super().__init__(place + cause)
        self.cause = cause
        self.path = path
        self.line = line


class PluginError(CcodError):
    """An outside system refused or failed. The round fails; the daemon goes on."""


class TransientError(PluginError):
    """A failure that left nothing changed and may pass, so the call may be tried again."""
