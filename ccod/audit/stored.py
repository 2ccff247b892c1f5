"""The daemon's latest findings, as the journal keeps them."""

from collections.abc import Sequence

from ccod.audit.finding import Finding
from ccod.store.state import Slot

# None until the first audit.
FINDINGS: Slot[Sequence[Finding] | None] = Slot("findings", Sequence[Finding] | None, None)
