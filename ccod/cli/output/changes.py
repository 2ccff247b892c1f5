"""Changes as one table, grouped by purpose, that says each phrase once."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from string import ascii_lowercase

from ccod.cli.output.text import table
from ccod.radio.parameters import PARAMETERS, Change
from ccod.wording import counted

# A word with a digit in it, such as "+0.4", "14%" or "B7", without the punctuation around it.
_FIGURE = re.compile(r"((?:[^\s(]*\d)(?:[^\s'),;:]*[^\s'),;:.])?)")
_LETTERS = [f"[{letter}]" for letter in ascii_lowercase]


def grouped_changes(
    changes: Sequence[Change], reasons: Mapping[str, str], statuses: Sequence[str] = ()
) -> list[str]:
    """Reasons read "Purpose: details". The first column keeps the order of `changes`."""
    if not changes:
        return []
    split = [re.split("[:;] ", reasons.get(change.cell_id, ""), maxsplit=1) for change in changes]
    wordings, figures = _factored(["".join(details) for _, *details in split])
    moved = [name for name in PARAMETERS if any(name in change.moved for change in changes)]
    letters = _LETTERS[: max(map(len, figures))]
    rows = [["no.", "cell", *moved, *["status"] * bool(statuses), *letters]]
    groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for at, change in enumerate(changes):
        moves = [
            f"{change.previous[name]:g} -> {change.values[name]:g}" if name in change.moved else ""
            for name in moved
        ]
        padded = figures[at] + [""] * (len(letters) - len(figures[at]))
        rows.append([str(at + 1), change.cell_id, *moves, *statuses[at : at + 1], *padded])
        groups[split[at][0]][wordings[at]].append(at)

    header, *aligned = table(rows)
    lines, last_said = [header], ""
    for purpose, by_wording in groups.items():
        count = counted(sum(map(len, by_wording.values())), "cell")
        lines += [f"{purpose.removesuffix('.')} ({count})"] if purpose else []
        for wording, members in by_wording.items():
            if wording and wording != last_said:
                lines.append(f"  {wording.removesuffix('.')}:")
            last_said = wording
            lines += [aligned[at] for at in members]
    return lines


def _factored(details: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Each text with letters for the figures in which like texts differ, and those figures."""
    parts = [_FIGURE.split(text) for text in details]
    seen: dict[tuple[tuple[str, ...], int], set[str]] = defaultdict(set)
    for pieces in parts:
        for at in range(1, len(pieces), 2):
            seen[tuple(pieces[::2]), at].add(pieces[at])
    figures = []
    for pieces in parts:
        words = tuple(pieces[::2])
        varying = [at for at in range(1, len(pieces), 2) if len(seen[words, at]) > 1]
        letters = dict(zip(varying, _LETTERS, strict=False))
        figures.append([pieces[at] for at in letters])
        pieces[:] = [letters.get(at, piece) for at, piece in enumerate(pieces)]
    return ["".join(pieces) for pieces in parts], figures
