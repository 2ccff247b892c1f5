"""Files and tables, for the built-in plugins. Not public, and heavy: import it on opening."""

from ccod.tables.cell_ids import CellIds
from ccod.tables.channels import PciLookup
from ccod.tables.formats import check_settings
from ccod.tables.geography import to_metres
from ccod.tables.heard import Heard, assemble, mixed
from ccod.tables.inbox import Arrival, Inbox, NeverUsableError, OtherKindError, OtherSettingsError
from ccod.tables.kpi_table import KPI_LAYOUT, merge_kpis, read_kpis
from ccod.tables.locations import locate
from ccod.tables.numbers import parse_degrees
from ccod.tables.opening import CutOffError, Member, open_members
from ccod.tables.readback import read_settings
from ccod.tables.report_pool import ReportPool
from ccod.tables.report_rows import REPORT_LAYOUT
from ccod.tables.report_table import ReportReader
from ccod.tables.tally import Tally, quoted, some_of
from ccod.tables.times import TimeParser
from ccod.tables.writers import has_changed, is_being_written, is_fresh
from ccod.tables.writing import changes_csv, write_atomically

__all__ = [
    "KPI_LAYOUT",
    "REPORT_LAYOUT",
    "Arrival",
    "CellIds",
    "CutOffError",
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
    "assemble",
    "changes_csv",
    "check_settings",
    "has_changed",
    "is_being_written",
    "is_fresh",
    "locate",
    "merge_kpis",
    "mixed",
    "open_members",
    "parse_degrees",
    "quoted",
    "read_kpis",
    "read_settings",
    "some_of",
    "to_metres",
    "write_atomically",
]
