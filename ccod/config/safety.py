"""The `[safety]` section: what ccod may do to the network, and when."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ccod.config.schedule import ZoneName
from ccod.config.section import Section, SettingsPath
from ccod.config.windows import parse_window
from ccod.radio.arrays import Floats
from ccod.radio.known_counters import COUNTERS
from ccod.radio.parameters import H_HPBW, POWER, TILT, TUNED, V_HPBW

DAY_S = 86_400


class KpiGuard(Section):
    """One `[[safety.kpi_guards]]`: a column of the feed that no change may make worse."""

    column: str = Field(min_length=1)
    per: str | None = None  # a column to divide by, after both are summed
    worse: Literal["higher", "lower"]
    by: float = Field(0, ge=0)  # in the unit of the column, or of the quotient
    by_percent: float = Field(0, ge=0)  # of its value before

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if not self.by and not self.by_percent:
            raise ValueError(f"the guard on {self.column} needs `by` or `by_percent`")
        return self

    @property
    def key(self) -> str:
        return f"{self.column} per {self.per}" if self.per else f"mean {self.column}"


class SafetySettings(Section):
    mode: Literal["observe", "approve", "auto"] = "approve"

    max_tilt_step_deg: float = Field(TUNED[TILT].max_step, ge=0)
    max_v_hpbw_step_deg: float = Field(TUNED[V_HPBW].max_step, ge=0)
    max_h_hpbw_step_deg: float = Field(TUNED[H_HPBW].max_step, ge=0)
    max_tx_power_step_db: float = Field(TUNED[POWER].max_step, ge=0)
    max_cells_per_round: int = Field(50, ge=0)
    max_cell_sinr_loss_db: float | None = Field(None, gt=0)
    protected_places: SettingsPath | None = None  # GeoJSON

    min_tilt_step_deg: float = Field(0.5, ge=0)
    min_v_hpbw_step_deg: float = Field(1, ge=0)
    min_h_hpbw_step_deg: float = Field(2, ge=0)
    min_tx_power_step_db: float = Field(0.5, ge=0)

    max_tilt_distance_deg: float | None = Field(None, ge=0)
    max_v_hpbw_distance_deg: float | None = Field(None, ge=0)
    max_h_hpbw_distance_deg: float | None = Field(None, ge=0)
    max_tx_power_distance_db: float | None = Field(None, ge=0)

    settle_s: float = Field(900, ge=0)
    max_age_s: float = Field(2 * DAY_S, gt=0)
    max_future_s: float = Field(900, ge=0)
    min_reports: int = Field(50, ge=1)

    windows: tuple[str, ...] = ()
    timezone: ZoneName | None = None
    cooldown_s: float = Field(0, ge=0)
    max_moves_per_day: int | None = Field(None, ge=0)
    max_moves_per_cell_per_day: int | None = Field(None, ge=0)
    manual_hold_s: float = Field(7 * DAY_S, ge=0)
    proposal_expiry_s: float = Field(2 * DAY_S, gt=0)

    kpi_guards: tuple[KpiGuard, ...] = ()
    watch_days: int = Field(7, ge=0, le=7)
    retry_after_rounds: int = Field(5, ge=0)
    pause_after_rollbacks: int = Field(3, ge=1)

    confirm_timeout_s: float = Field(DAY_S, gt=0)
    plugin_timeout_s: float = Field(600, gt=0, le=DAY_S)
    plugin_retries: int = Field(2, ge=0, le=10)
    plugin_retry_wait_s: float = Field(1, ge=0, le=600)

    @field_validator("windows")
    @classmethod
    def _windows_parse(cls, windows: tuple[str, ...]) -> tuple[str, ...]:
        for window in windows:
            parse_window(window)
        return windows

    @property
    def guarded_columns(self) -> tuple[str, ...]:
        """Those that the feed must keep for `kpi_guards`, besides the counters that ccod knows."""
        names = (name for it in self.kpi_guards for name in (it.column, it.per) if name)
        return tuple(name for name in dict.fromkeys(names) if name not in COUNTERS)

    @property
    def max_step(self) -> Floats:
        """One for each of `PARAMETERS`."""
        return self._limits("step")

    @property
    def min_step(self) -> Floats:
        """The smallest move that the planner makes. A smaller `max_step` lowers it."""
        return np.minimum(self._limits("step", "min"), self.max_step)

    @property
    def max_distance(self) -> Floats:
        """From the original settings, one for each of `PARAMETERS`."""
        return self._limits("distance")

    def _limits(self, kind: str, end: str = "max") -> Floats:
        limits = [getattr(self, parameter.limit_setting(kind, end)) for parameter in TUNED]
        return np.array([np.inf if limit is None else limit for limit in limits], dtype=float)
