"""The base of every section of the settings file, plugins' included."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """Refuses unknown keys, NaN and infinity, and keeps values out of its errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        hide_input_in_errors=True,
    )


def _from_settings_folder(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("base_dir", Path()) / path.expanduser()


# Relative to the settings file, whose folder is `base_dir` in the validation context.
SettingsPath = Annotated[Path, AfterValidator(_from_settings_folder)]
