"""Which of the labelled components can be removed without asking.

No component is pure. With many channels little else goes with an artefact, but with four or eight,
each component also holds a large part of the brain's signal. So that part is measured, and limited.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from icacore.labels.clues import Clues
from icacore.labels.finding import CONFIDENT, Finding

# The band of the brain's rhythms, in hertz, and a Gaussian's mean square over its median square.
_RHYTHMS, _MEAN_OVER_MEDIAN = (3, 25), 2.2
# The most of the background that may go in all; and the same for the first artefact of each kind.
_MOST_LOST, _MOST_LOST_TO_FIRST = 0.5, 0.75
# With so much of its power in the steady rhythms, over half of a component is the brain's. It may
# then take only this much of the background with it.
_IMPURE, _MOST_LOST_TO_IMPURE = 0.3, 0.1


def mark_artefacts(clues: Clues, findings: Mapping[int, Finding]) -> dict[int, Finding]:
    """The same findings, with `is_artefact` set. One that is held back says so in its reason."""
    unwanted, marked = _unwanted(clues), dict(findings)
    chosen = [
        j
        for j, finding in findings.items()
        if finding.label in unwanted and finding.confidence >= CONFIDENT
    ]
    background = np.zeros(clues.k)
    if chosen and clues.is_of_head:
        # Blinks, beats and bursts are brief, so the median passes over them.
        traces = clues.courses.band(*_RHYTHMS, slice(clues.k))
        background = _MEAN_OVER_MEDIAN * np.median(np.square(traces[:, ::3]), axis=1)
    costs, lost, kinds = clues.carried(background), 0.0, set[str]()
    for j in sorted(chosen, key=lambda j: background[j]):
        finding = findings[j]
        is_impure = background[j] > _IMPURE and costs[j] > _MOST_LOST_TO_IMPURE
        limit = _MOST_LOST if finding.label in kinds else _MOST_LOST_TO_FIRST
        if is_impure or lost + costs[j] > limit:
            reason = f"{finding.reason[:-1]}; but too much of the brain's signal would go with it."
            marked[j] = replace(finding, reason=reason)
        else:
            marked[j] = replace(finding, is_artefact=True)
            lost += costs[j]
            kinds.add(finding.label)
    return marked


def _unwanted(clues: Clues) -> set[str]:
    """The labels of what this kind of recording was not made to show."""
    if clues.is_of_head:
        return {"eye", "muscle", "heart", "line", "channel", "drift"}
    is_of_others = clues.layout.are("ieeg", "emg")[clues.sensors].mean() > 0.5
    return {"line", "heart"} if is_of_others else {"line"}
