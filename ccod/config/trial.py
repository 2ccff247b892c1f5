"""The `[trial]` section. The cell table's `control` column says which cells are the control."""

from datetime import date

from ccod.config.section import Section


class TrialSettings(Section):
    start: date | None = None  # unset: when ccod first changed something
