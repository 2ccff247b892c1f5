"""Leaves each antenna with advice that can all be followed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ccod.audit.finding import Finding
from ccod.radio.cells import Cells
from ccod.wording import listed

# With these, a remote change does not reach the beam that it is meant for.
_OUT_OF_CONTROL = ("stuck_tilt", "crossed_feeders")


@dataclass(frozen=True)
class Pull:
    """A finding whose advice changes how far its first cell reaches."""

    finding: Finding
    outward: bool
    otherwise: str = ""  # a sentence on what helps without that change


def reconciled(cells: Cells, found: Iterable[Finding | Pull]) -> Iterator[Finding]:
    """Cells that share an antenna move together, so they count as one."""
    pulls: dict[int, list[Pull]] = {}
    faults: dict[int, Finding] = {}
    for it in found:
        if isinstance(it, Pull):
            pulls.setdefault(cells.antenna[cells.index[it.finding.cell_ids[0]]], []).append(it)
            continue
        if it.is_sure and it.kind in _OUT_OF_CONTROL:
            faults |= {cells.antenna[cells.index[key]]: it for key in it.cell_ids}
        yield it
    for antenna, own in pulls.items():
        if fault := faults.get(antenna):
            why = (
                f"Put right the {fault.name} of {listed(fault.cell_ids)} first, and audit again: "
                "until then, a change may not reach this beam."
            )
            yield from (_withheld(it, why) for it in own)
        else:
            yield from _one_way(own)


def _one_way(pulls: list[Pull]) -> Iterator[Finding]:
    """The costliest finding decides, and a sure one before any suspicion."""
    leader = max(pulls, key=lambda it: (it.finding.is_sure, it.finding.cost))
    opposed = [it for it in pulls if it.outward != leader.outward]
    for it in pulls:
        if it in opposed:
            is_surer = leader.finding.is_sure and not it.finding.is_sure
            yield _withheld(
                it,
                f"No change for this: it pulls against the {_named(leader)}, which needs the same "
                f"antenna to reach {'farther' if leader.outward else 'less far'} and "
                f"{'is sure' if is_surer else 'costs more'}. Weigh the two with `ccod what-if`.",
            )
        elif opposed:
            against = listed(dict.fromkeys(f"the {_named(other)}" for other in opposed))
            warning = f"That change pulls against {against}, so try it with `ccod what-if` first."
            yield replace(it.finding, advice=f"{it.finding.advice} {warning}")
        else:
            yield it.finding


def _withheld(pull: Pull, why: str) -> Finding:
    return replace(pull.finding, advice=f"{why} {pull.otherwise}".strip(), site_visit=False)


def _named(pull: Pull) -> str:
    return f"{pull.finding.name} of {pull.finding.cell_ids[0]}"
