"""The ways to write a cell's identity: whole, or as node and local id, with or without a PLMN."""

import re
from typing import NamedTuple

ECI_LOCAL_BITS = 8
NCI_LOCAL_BITS = range(4, 15)  # TS 38.413, 9.3.1.6: the gNB's id takes 22 to 32 of the 36 bits

# Headers, as `columns.squeezed` spells them.
NODE_HEADERS = (
    "nodeid enodebid enbid gnodebid gnbid node enodeb enb gnodeb gnb lnbtsid nrbtsid"
    " servingenbid servingenodebid 基站id 基站号 基站标识 enodeb标识"
)
WHOLE_ID_HEADERS = "eci nci ecgi ncgi cgi cellidentity"
LOCAL_ID_HEADERS = "localcellid celllocalid localid lcid lcrid sector 小区标识 本地小区标识"

_PLMN = r"((?:[2-79]\d\d|001))(\d\d\d?)"
_WHOLE = r"[1-9]\d{2,10}"

Operator = tuple[int, int]  # MCC and MNC


class Identity(NamedTuple):
    """With no `node`, `number` is an ECI or NCI; with one, it is the local id."""

    operator: Operator | None
    node: int | None
    number: int


def readings(text: str) -> list[Identity]:
    """All that a text may mean. A local id alone means nothing: every node has a cell 1."""
    if not text.isascii() or len(text) > 40:
        return []
    parts = re.split(r" *[-_:./|#, ] *", text)
    found = _without_operator(None, parts)
    if len(parts) > 2 and len(parts[0]) <= 3 and (operator := operator_of(*parts[:2])):
        found += _without_operator(operator, parts[2:])
    elif len(parts) > 1 and (operator := operator_of(parts[0])):
        found += _without_operator(operator, parts[1:])
    elif len(parts) == 1 and len(text) > 10:
        for length in (5, 6):
            if operator := operator_of(text[:length]):
                rest = text[length:]
                found += _without_operator(operator, [rest])
                if rest.isdigit() and len(rest) in (7, 9):  # hexadecimal, as the standards write it
                    found.append(Identity(operator, None, int(rest, 16)))
    return found


def is_local(text: str) -> bool:
    """Whether a number is small enough to name a cell only within its node."""
    return len(text) < 6 and text.isdecimal() and not int(text) >> NCI_LOCAL_BITS[-1]


def operator_of(code: str, mnc: str | None = None) -> Operator | None:
    """From `46000`, or from `460` and `00`."""
    text = re.sub("[-_ ]", "", code) if mnc is None else code.zfill(3) + mnc.zfill(2)
    plmn = re.fullmatch(_PLMN, text)
    return (int(plmn[1]), int(plmn[2])) if plmn else None


def _without_operator(operator: Operator | None, parts: list[str]) -> list[Identity]:
    if len(parts) == 1:
        whole = _whole(parts[0].lstrip("0") if operator else parts[0])
        return [Identity(operator, None, whole)] if whole >> ECI_LOCAL_BITS else []
    if len(parts) != 2 or not all(map(str.isdigit, parts)):
        return []
    node, number = map(int, parts)
    if is_local(str(number)) and (not node or number >> ECI_LOCAL_BITS != node):
        return [Identity(operator, node, number)]
    # A whole id after its own node, or after the operator and a tracking area.
    is_whole = operator or any(number >> bits == node for bits in NCI_LOCAL_BITS)
    return [Identity(operator, None, number)] if is_whole else []


def _whole(text: str) -> int:
    if re.fullmatch(_WHOLE, text):
        return int(text)
    is_hexadecimal = re.fullmatch(r"0x[\da-f]+|(?=.*[a-f])[\da-f]{5,9}", text, re.IGNORECASE)
    return int(text, 16) if is_hexadecimal else 0
