"""Files and tables, for the built-in plugins. Not public, and heavy: import it on opening."""

from ccod.tables.cells.readback import read_settings
from ccod.tables.counters.assembling import as_table, merge_counters
from ccod.tables.counters.columns import counter_layout, holds_counters
from ccod.tables.counters.computing import computed
from ccod.tables.counters.histograms import histogram_columns
from ccod.tables.counters.names import CounterNames, is_known, is_mapped, key_of
from ccod.tables.counters.presets import Formula
from ccod.tables.counters.reader import read_counters
from ccod.tables.formats.opening import CutOffError, Member, open_members
from ccod.tables.identity.cell_ids import CellIds
from ccod.tables.identity.channels import PciLookup
from ccod.tables.inbox.folder import (
    Arrival,
    Inbox,
    NeverUsableError,
    OtherKindError,
    OtherSettingsError,
)
from ccod.tables.inbox.unfinished import has_changed, is_being_written, is_fresh
from ccod.tables.parsing.reader import check_settings
from ccod.tables.parsing.times import TimeParser
from ccod.tables.parsing.values import SENTINELS, is_missing, parse_degrees
from ccod.tables.reports.heard import EVENT_REPORTS, Heard, assemble, mixed
from ccod.tables.reports.locations import locate
from ccod.tables.reports.pool import ReportPool
from ccod.tables.reports.reader import ReportReader
from ccod.tables.reports.rows import REPORT_LAYOUT
from ccod.tables.tally import Tally, quoted, some_of
from ccod.tables.writing import changes_csv, write_atomically

__all__ = [
    "EVENT_REPORTS",
    "REPORT_LAYOUT",
    "SENTINELS",
    "Arrival",
    "CellIds",
    "CounterNames",
    "CutOffError",
    "Formula",
    "Heard",
    "Inbox",
    "Member",
    "NeverUsableError",
    "OtherKindError",
    "OtherSettingsError",
    "PciLookup",
    "ReportPool",
    "ReportReader",
    "Tally",
    "TimeParser",
    "as_table",
    "assemble",
    "changes_csv",
    "check_settings",
    "computed",
    "counter_layout",
    "has_changed",
    "histogram_columns",
    "holds_counters",
    "is_being_written",
    "is_fresh",
    "is_known",
    "is_mapped",
    "is_missing",
    "key_of",
    "locate",
    "merge_counters",
    "mixed",
    "open_members",
    "parse_degrees",
    "quoted",
    "read_counters",
    "read_settings",
    "some_of",
    "write_atomically",
]
