"""Writes PM and MRO files as a network would."""

import os
import re
from datetime import UTC, datetime

from hypothesis import strategies as st

NOON_S = datetime(2025, 6, 1, 12, tzinfo=UTC).timestamp()
SINR = "MR.NRScSSSINR.Bin"
RSRP = "L1M.SS-RSRP.Bin"
SMR = (
    "MR.LteScEarfcn MR.LteScPci MR.LteScRSRP MR.LteScSinrUL MR.Longitude MR.Latitude "
    "MR.LteNcEarfcn MR.LteNcPci MR.LteNcRSRP"
)
_DIALECTS = {
    "32.435": ("measCollecFile", "32_series/32.435#measCollec", "managedElement"),
    "28.532": ("measDataFile", "28_series/28.532#measData", "measEntity"),
}


def deliver(path, content):
    """As a file that was finished long ago, which no reader waits for."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (NOON_S, NOON_S))
    return path


def bins(counter, count, first=0):
    return [f"{counter}{number}" for number in range(first, first + count)]


def pm_block(counters, objects, end="2025-06-01T14:00:00+02:00", duration="PT900S", lists=False):
    """`objects` maps a name to its results. A name that ends in "?" is suspect."""

    def row(values, each, whole):
        if lists:
            return f"<{whole}>{' '.join(map(str, values))}</{whole}>"
        return "".join(f'<{each} p="{p}">{value}</{each}>' for p, value in enumerate(values, 1))

    values = "".join(
        f'<measValue measObjLdn="{name.rstrip("?")}">{row(results, "r", "measResults")}'
        f"<suspect>{str(name.endswith('?')).lower()}</suspect></measValue>\n"
        for name, results in objects.items()
    )
    period = f'<granPeriod duration="{duration}" endTime="{end}"/>'
    return f"<measInfo>{period}\n{row(counters, 'measType', 'measTypes')}\n{values}</measInfo>\n"


def pm_file(*blocks, node="ManagedElement=1", dialect="32.435"):
    root, namespace, entity = _DIALECTS[dialect]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<{root} xmlns="http://www.3gpp.org/ftp/specs/archive/{namespace}"><fileHeader/>\n'
        f'<measData><{entity} localDn="{node}"/>\n{"".join(blocks)}</measData></{root}>\n'
    )


def mro_object(object_id, *lines, time="2025-06-01T12:00:00.000", user=1):
    values = "".join(f"<v>{line}</v>\n" for line in lines)
    return f'<object id="{object_id}" MmeUeS1apId="{user}" TimeStamp="{time}">\n{values}</object>\n'


def mro_file(*objects, node=100, smr=SMR):
    other = f"<measurement><smr>MR.LteScRIP</smr>{mro_object('1:1825:2', '20')}</measurement>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<bulkPmMrDataFile><fileHeader/>\n'
        f'<eNB id="{node}"><measurement><smr>{smr}</smr>\n{"".join(objects)}</measurement>\n'
        f"{other}</eNB></bulkPmMrDataFile>\n"
    )


_ODD_VALUES = (
    *("", " ", "NIL", "-1", "0", "1,2", "1e400", "nan", "inf", "9" * 5000, "²", "٣", "&lt;"),
    *("0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59", "01/02/2025", "2025-02-30T00:00:00"),
)


@st.composite
def damaged(draw, text):
    """The document with values swapped for odd ones, lines moved or lost, or bytes changed."""
    pieces = re.split(r'((?<=")[^"<>=]*(?=")|(?<=[> ])[\w.-]+(?=[< ]))', text)
    for _ in range(draw(st.integers(0, 3))):
        place = draw(st.sampled_from(range(1, len(pieces), 2)))
        pieces[place] = draw(st.sampled_from(_ODD_VALUES) | st.sampled_from(pieces[1::2]))
    lines = "".join(pieces).splitlines(keepends=True)
    if draw(st.booleans()):
        line = lines.pop(draw(st.integers(0, len(lines) - 1)))
        lines.insert(draw(st.integers(0, len(lines))), line * draw(st.integers(0, 2)))
    content = "".join(lines).encode()
    if draw(st.integers(0, 3)) == 3:
        start = draw(st.integers(0, len(content)))
        rest = content[start + draw(st.sampled_from([0, 1, 20, len(content)])) :]
        content = content[:start] + draw(st.binary(max_size=4)) + rest
    return content
