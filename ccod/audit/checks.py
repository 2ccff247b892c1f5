"""Runs every check on one observation, and says what its data could not tell."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccod.audit.conflicts import Pull, reconciled
from ccod.audit.congestion import congestion_findings
from ccod.audit.coverage import coverage_findings
from ccod.audit.finding import Finding
from ccod.audit.geometry import geometry_findings
from ccod.audit.mast_fit import fit_masts
from ccod.audit.overshoot import overshoot_findings
from ccod.audit.sleeping import sleeping_findings
from ccod.audit.stuck_tilt import LEAST_MOVE_DEG, stuck_tilt_findings
from ccod.audit.survey import Survey
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from ccod.radio.parameters import TILT
from ccod.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Audit:
    findings: tuple[Finding, ...]  # the most costly first
    notes: tuple[str, ...]  # what the data could not tell
    unchecked: frozenset[str]  # the cells with too little data to check their geometry
    peak_load: Floats  # each cell's use of resource blocks in its busiest hour; NaN if unknown


def audit(
    cells: Cells, latest: Observation, budget: LinkBudget, history: Sequence[Observation] = ()
) -> Audit:
    """`history`, oldest first, serves only to compare tilts. It may end in `latest`."""

    def survey_of(observation: Observation) -> Survey:
        return Survey(replace(cells, settings=observation.settings), observation, budget)

    survey = survey_of(latest)
    sleeping = list(sleeping_findings(survey))
    # A silent sector would make its mast's others look turned toward its users.
    awake = ~_named(cells, sleeping) & _is_named_in_feed(survey)
    faults, checked = fit_masts(survey, awake)
    geometry = geometry_findings(survey, faults)
    misplaced = _named(cells, (it for it in geometry if it.kind == "wrong_location" and it.place_m))
    findings: list[Finding | Pull] = [
        *sleeping,
        *geometry,
        *overshoot_findings(survey, faults, ~misplaced),
        *coverage_findings(survey),
        *congestion_findings(survey),
    ]
    if history:
        findings += stuck_tilt_findings(survey_of(history[-1]), history[:-1])
    unchecked = [cells.ids[row] for row in np.flatnonzero(~checked)]
    notes = tuple(_untold(survey, unchecked, history))
    peak_load = np.fmax.reduce(survey.load, axis=1, initial=np.nan)
    return Audit(ranked(reconciled(cells, findings)), notes, frozenset(unchecked), peak_load)


def ranked(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda it: -it.cost))


def _named(cells: Cells, findings: Iterable[Finding]) -> Bools:
    named = np.zeros(len(cells), dtype=bool)
    named[[cells.index[key] for it in findings for key in it.cell_ids]] = True
    return named


def _is_named_in_feed(survey: Survey) -> Bools:
    named = np.append(survey.reports.cell, survey.contacts.cell)
    return np.bincount(named[named >= 0], minlength=len(survey.cells)) > 0


def _untold(survey: Survey, unchecked: list[str], history: Sequence[Observation]) -> Iterator[str]:
    totals, located = survey.totals, survey.located.any()
    if not located and len(survey.contacts.cell):
        yield (
            f"With no located reports, geometry is judged by {survey.contacts.noun}. They show "
            "most crossed feeders, but seldom an azimuth that is under 90° off, or a mast that "
            "is less than the distance between sites from its place."
        )
    if unchecked:
        yield (
            f"Too few located reports or handovers to check the feeders, azimuth and location of "
            f"{counted(len(unchecked), 'cell')}: {listed(unchecked)}."
        )
    if len(survey.remote):
        yield f"Left out {counted(len(survey.remote), 'report')} from far beyond every site."
    if not located and not np.isfinite(totals.ta).any():
        yield "Overshoot was not checked: it takes located reports, or timing advance by bin."
    if not len(survey.reports) and not np.isfinite(totals.cqi).any():
        yield "Without reports or CQI by bin, only a mean RSRP can show poor coverage."
    elif len(survey.reports) and (survey.reports.cell[:, 3:] >= 0).sum() < len(survey.reports) / 10:
        yield "Few reports name four cells or more, so pilot pollution may go unseen."
    if not np.isfinite(survey.load).any():
        yield "The feed has no dl_prb_utilization, so congestion can only be suspected."
    tilts_deg = np.array([past.settings[:, TILT] for past in history])
    if not history or np.abs(tilts_deg - tilts_deg[-1]).max() < LEAST_MOVE_DEG:
        yield (
            "No tilt motor was checked: that takes a journal with measurements before and after "
            f"a move of {LEAST_MOVE_DEG:g}° or more."
        )
