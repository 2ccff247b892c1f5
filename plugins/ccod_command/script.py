"""Running the script: no shell, a time-out, and bounded output."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Annotated, Any

from pydantic import Field, field_validator

from ccod.plugin_api import InputError, PluginError, PluginSettings, SettingsPath, TransientError
from ccod.plugin_api._secrets import Secret, quotable

_MAX_OUTPUT_BYTES = 64 * 2**20
_TRY_AGAIN = 75  # EX_TEMPFAIL of sysexits.h
_GRACE_S = 2.0


class CommandSettings(PluginSettings):
    command: list[Annotated[str, Field(pattern=r"^[^\x00]*$")]] = Field(min_length=1)
    working_dir: SettingsPath = Path()
    timeout_s: float = Field(60, gt=0, le=86400)
    secrets: dict[Annotated[str, Field(pattern=r"^\w+$")], Secret] = Field(default_factory=dict)

    @field_validator("command", mode="before")
    @classmethod
    def _no_shell_line(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError('no shell is used, so write a list, as in ["./antennas", "--live"]')
        return given


def run_script(settings: CommandSettings, request: bytes, safe_to_repeat: bool) -> bytes:
    """What the script printed. Files stand in for pipes, which a child's child could hold open."""
    secrets = {name: secret.read() for name, secret in settings.secrets.items()}
    program = settings.command[0]
    with TemporaryFile() as stdin, TemporaryFile() as stdout, TemporaryFile() as stderr:
        stdin.write(request)
        stdin.seek(0)
        try:
            process = subprocess.Popen(
                settings.command,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                cwd=settings.working_dir,
                env=os.environ | secrets,
                start_new_session=True,
            )
        except OSError as error:
            cause = f"cannot run {program} in {settings.working_dir}: {error.strerror}"
            raise InputError(cause) from None
        try:
            _wait(process, settings.timeout_s, [stdout, stderr])
        except subprocess.TimeoutExpired:
            kind = TransientError if safe_to_repeat else PluginError
            raise kind(f"{program} was stopped after {settings.timeout_s:g} s") from None
        finally:
            if process.returncode is None:
                _stop_with_children(process)
        if code := process.returncode:
            stderr.seek(0)
            said = quotable(stderr.read().decode(errors="replace"), secrets.values())
            ending = f"exited with code {code}" if code > 0 else f"died of signal {-code}"
            kind = TransientError if code == _TRY_AGAIN else PluginError
            raise kind(f"{program} {ending}" + (f": {said}" if said else ""))
        stdout.seek(0)
        return stdout.read(_MAX_OUTPUT_BYTES)


def _wait(process: subprocess.Popen[bytes], timeout_s: float, outputs: list[IO[bytes]]) -> None:
    deadline_s = time.monotonic() + timeout_s
    while process.returncode is None:
        try:
            process.wait(0.05)
        except subprocess.TimeoutExpired:
            if time.monotonic() > deadline_s:
                raise
        if any(os.fstat(output.fileno()).st_size > _MAX_OUTPUT_BYTES for output in outputs):
            raise PluginError(f"the script printed more than {_MAX_OUTPUT_BYTES // 2**20} MiB")


def _stop_with_children(process: subprocess.Popen[bytes]) -> None:
    """A child left behind could go on writing to the network after the round has read back."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_S)
        os.killpg(process.pid, signal.SIGKILL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_S)
