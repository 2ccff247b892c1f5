"""The sections about ccod as a service: its port, its logs and its journal."""

from typing import Literal

from pydantic import Field, field_validator

from ccod.config.section import Section


class MetricsSettings(Section):
    enabled: bool = True
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(9464, ge=0, le=65_535)  # 0 takes any free port
    per_cell: bool = True
    page: bool = True


class LoggingSettings(Section):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("format", "level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value


class JournalSettings(Section):
    keep_rounds: int = Field(1000, ge=10)
