"""Hands changes over as files, and learns from the operator's export what is in force."""

import re
from pathlib import Path

from ccod.plugin_api import (
    PARAMETERS,
    Cells,
    ChangeSet,
    InputError,
    LiveSettings,
    PluginContext,
    PluginError,
    TransientError,
)
from ccod.plugin_api._tables import (
    CutOffError,
    changes_csv,
    has_changed,
    is_being_written,
    is_fresh,
    open_members,
    read_settings,
    write_atomically,
)
from ccod_files.settings import FileSettings


class FileActuator:
    def __init__(self, settings: FileSettings, context: PluginContext) -> None:
        self._settings, self._context = settings, context
        # The operator's system may take change files away, so the outbox alone cannot tell.
        self._has_written = context.state_dir / "file-actuator-has-written"

    def read(self, cells: Cells) -> LiveSettings:
        settings = self._settings
        if settings.path.exists() and not settings.path.is_dir():
            raise InputError("is not a folder, so changes cannot be written there", settings.path)
        if settings.bulk_cm is not None:
            from ccod_files.bulk_cm import check_objects

            check_objects(settings.bulk_cm, cells)
        try:
            return self._read_export(cells)
        except FileNotFoundError:
            return self._before_any_export(cells)
        except OSError as error:
            raise PluginError(f"{settings.readback} cannot be read: {error.strerror}") from None

    def apply(self, change_set: ChangeSet) -> None:
        path, content = self._render(change_set)
        try:
            if path.exists():
                if _undated(path.read_bytes()) == _undated(content):
                    return
                raise PluginError(
                    f"{path} already holds other changes, and is left as it is. Move it away if "
                    "it has been applied or stems from another state_dir."
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._has_written, b"1\n")
            write_atomically(path, content)
        except OSError as error:
            raise PluginError(f"{path} cannot be written: {error.strerror}") from None

    def _render(self, change_set: ChangeSet) -> tuple[Path, bytes]:
        settings, stem = self._settings, f"changes-{change_set.round_number:06d}"
        if settings.bulk_cm is None:
            return settings.path / f"{stem}.csv", changes_csv(change_set.changes)
        from ccod_files.bulk_cm import bulk_cm_xml

        content = bulk_cm_xml(settings.bulk_cm, change_set, self._context.now_s())
        return settings.path / f"{stem}.xml", content

    def _read_export(self, cells: Cells) -> LiveSettings:
        path = self._settings.readback
        status = path.stat()
        unfinished = TransientError(f"{path} is still being written")
        if path.is_file() and is_being_written(path):
            raise unfinished
        try:
            values = self._values_in(path, cells)
        except InputError as error:
            if has_changed(path, status) or (isinstance(error, CutOffError) and is_fresh(path)):
                raise unfinished from None
            raise
        if has_changed(path, status):
            raise unfinished
        return LiveSettings(values=values, as_of_s=status.st_mtime)

    def _values_in(self, path: Path, cells: Cells) -> dict[str, dict[str, float]]:
        bulk_cm = self._settings.bulk_cm
        if bulk_cm and _is_xml(path):
            from ccod_files.bulk_cm_export import read_export

            return read_export(bulk_cm, path, cells)
        attributes = bulk_cm.all_attributes if bulk_cm else {}
        written = [attribute.as_column(setting) for setting, attribute in attributes.items()]
        return read_settings(path, cells, self._settings, self._context.bandwidth_mhz, written)

    def _before_any_export(self, cells: Cells) -> LiveSettings:
        settings = self._settings
        if self._has_written.exists() or any(settings.path.glob("changes-*")):
            raise PluginError(
                f"{settings.readback} does not exist, so it is unknown whether the changes in "
                f"{settings.path} are in force. Export the live settings of all cells to it."
            )
        values = {
            cell_id: {
                name: float(cells.settings[row, at])
                for at, name in enumerate(PARAMETERS)
                if cells.stated[row, at]
            }
            for row, cell_id in enumerate(cells.ids)
        }
        return LiveSettings(values=values, as_of_s=0.0)


def _is_xml(path: Path) -> bool:
    for member in open_members(path):
        return re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*<", member.stream.peek(64)) is not None
    return False


def _undated(content: bytes) -> bytes:
    return re.sub(rb"<fileFooter [^>]*>", b"", content)
