"""Sizes past which a file is refused. Each is far above real use."""

MAX_FILE_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = 32 * 2**30
# Real exports pack 5 to 50 times. The ratio stops a bomb long before the size would.
MAX_PACKING_RATIO = 300
UNPACKED_BYTES_AT_ANY_RATIO = 64 * 2**20
MAX_ARCHIVE_MEMBERS = 10_000

# A spreadsheet may save its million empty rows. Blank text packs too well for the ratio to stop it.
MAX_BLANK_LINES = 2**21
MAX_BLANK_BYTES = 2**27
MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 4096
MAX_FEED_ROWS = 200_000_000

# What is held in memory whole.
MAX_CELL_ROWS = 1_000_000
MAX_KPI_ROWS = 20_000_000
MAX_WORKBOOK_BYTES = 2**30  # unpacked
MAX_WORKBOOK_CELLS = 20_000_000
MAX_JSON_BYTES = 2**26
MAX_PATTERN_BYTES = 2**20


def size_text(count: float) -> str:
    return f"{count / 2**30:.3g} GiB" if count >= 2**30 else f"{count / 2**20:.4g} MiB"
