"""Apart from the settings, so that `ccod --help` can list the feeds without loading pydantic."""

from typing import Literal

FeedName = Literal["reports", "kpis", "counters", "reports+counters"]
