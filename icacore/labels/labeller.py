"""Run every rule on the components of a fit, and settle on one label for each."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icacore.arrays import Indices, Matrix, RawData, Signals
from icacore.labels import background
from icacore.labels.clues import Clues
from icacore.labels.courses import Courses
from icacore.labels.eyes import find_eyes
from icacore.labels.finding import CONFIDENT, Finding
from icacore.labels.heart import find_hearts
from icacore.labels.layout import Layout
from icacore.labels.mains import find_mains
from icacore.labels.removal import mark_artefacts
from icacore.prepare.whitening import Prepared

# Less gives no label, and no rule of thumb is ever certain.
_LEAST_CONFIDENCE, _MOST_CONFIDENCE = 0.5, 0.98
_MOST_REFERENCES = 4
# The evidence for a label is the more particular, the earlier it stands here.
_PRECEDENCE = ("line", "heart", "eye", "muscle", "channel", "drift", "brain")


@dataclass(frozen=True)
class Labels:
    """The labels of one fit.

    Attributes:
        findings: By component. One that has no label is absent.
        hearts: The components of each heart.
    """

    findings: Mapping[int, Finding]
    hearts: tuple[tuple[int, ...], ...] = ()

    def fields_of(self, j: int) -> dict[str, Any]:
        """The attributes that a `Component` takes from its label; none if it has no label."""
        if (finding := self.findings.get(j)) is None:
            return {}
        return {
            "label": finding.label,
            "label_confidence": finding.confidence,
            "label_reason": finding.reason,
            "is_artefact": finding.is_artefact,
        }

    def regrouped(self, groups: Iterable[Iterable[int]]) -> list[list[int]]:
        """Groups that were found from dependence, changed so that each heart is exactly one.

        Example:
            >>> Labels({}, hearts=((0, 2), (1, 3))).regrouped([[0, 1, 2, 4], [5, 6]])
            [[0, 2, 4], [1, 3], [5, 6]]
        """
        hearts = [set(heart) for heart in self.hearts]
        beating, others = set[int]().union(*hearts), []
        for members in map(set, groups):
            if members & beating:
                nearest = max(hearts, key=lambda heart: len(heart & members))
                nearest |= members - beating
            else:
                others.append(members)
        return sorted(sorted(members) for members in hearts + others if len(members) > 1)


def label_components(
    prepared: Prepared,
    unmixing: Matrix,
    mixing: Matrix,
    layout: Layout,
    sample_rate: float | None,
    references: Mapping[str, RawData],
) -> Labels:
    """Say what each component is. Without a sample rate nothing can be said.

    Args:
        prepared: The recording as the fit saw it.
        unmixing: For the white data.
        mixing: In the channels' own units.
        layout: Of the channels.
        sample_rate: In hertz.
        references: Traces that were not fitted, by type, with a row for each row of the recording.
    """
    if sample_rate is None:
        return Labels({})
    clues = _gather(prepared, unmixing, mixing, layout, sample_rate, references)
    return Labels({}) if clues is None else _settle(clues)


def _gather(
    prepared: Prepared,
    unmixing: Matrix,
    mixing: Matrix,
    layout: Layout,
    sample_rate: float,
    references: Mapping[str, RawData],
) -> Clues | None:
    samples, rows = prepared.samples, unmixing @ prepared.whitening
    traces, places = list[RawData](), dict[str, Indices]()
    for kind in ("eog", "ecg"):
        fitted = [samples.data[:, c] for c in np.flatnonzero(layout.are(kind))]
        chosen = [*(references[kind].T if kind in references else ()), *fitted][:_MOST_REFERENCES]
        places[kind] = len(rows) + len(traces) + np.arange(len(chosen))
        traces += chosen
    pilot = samples.spread(1024)
    standards = [
        _standard(trace[pilot if samples.rows is None else samples.rows[pilot]]) for trace in traces
    ]

    def read(which: slice) -> Signals:
        at = which if samples.rows is None else samples.rows[which]
        others = (
            _filled((trace[at] - centre) / size)
            for trace, (centre, size) in zip(traces, standards, strict=True)
        )
        return np.vstack([rows @ (samples.read(which) - prepared.centre).T, *others])

    rate = sample_rate / samples.rows_per_position
    courses = Courses.take(read, len(mixing) + len(traces), samples.edges, rate)
    if courses is None:
        return None
    return Clues(courses, places, layout, mixing / np.abs(mixing).max())


def _standard(values: RawData) -> tuple[float, float]:
    """A level and a size that bring a trace, in whatever unit, into single precision's range."""
    known = values[np.isfinite(values)].astype(float)
    centre = float(np.median(known)) if len(known) else 0.0
    return centre, float(np.abs(known - centre).max(initial=0)) or 1.0


def _filled(trace: RawData) -> RawData:
    """With straight lines across missing values, and across any that are absurdly large."""
    known = np.flatnonzero(np.abs(trace) < 1e4)
    if len(known) in (0, len(trace)):
        return trace if len(known) else np.zeros(len(trace))
    return np.asarray(np.interp(np.arange(len(trace)), known, trace[known]))


def _settle(clues: Clues) -> Labels:
    hearts = find_hearts(clues)
    at_stake = background.brain_at_stake(clues) if clues.is_of_head else np.zeros(clues.k)
    proposed: dict[int, list[Finding]] = {}
    found, like_artefact = list(_findings(clues, hearts)), np.zeros(clues.k)
    for j, finding in found:
        if finding.label != "brain":
            like_artefact[j] = max(like_artefact[j], finding.confidence)
    for j, finding in found:
        # A component that shows both the brain and an artefact is confidently neither.
        doubt = 0.45 * (like_artefact[j] ** 2 if finding.label == "brain" else at_stake[j])
        confidence = round(float(min(finding.confidence * (1 - doubt), _MOST_CONFIDENCE)), 2)
        if confidence >= _LEAST_CONFIDENCE:
            proposed.setdefault(j, []).append(replace(finding, confidence=confidence))
    findings = {j: max(proposed[j], key=_rank) for j in sorted(proposed)}
    members = (
        tuple(j for j in heart if j in findings and findings[j].label == "heart")
        for heart in hearts
    )
    return Labels(mark_artefacts(clues, findings), tuple(filter(None, members)))


def _findings(clues: Clues, hearts: list[dict[int, Finding]]) -> Iterator[tuple[int, Finding]]:
    yield from find_mains(clues)
    for heart in hearts:
        yield from heart.items()
    yield from background.find_bad_channels(clues)
    if clues.is_of_head or any(hearts):
        yield from background.find_drift(clues)
    if clues.is_of_head:
        yield from find_eyes(clues)
        yield from background.find_muscle(clues)
        yield from background.find_brain(clues)


def _rank(finding: Finding) -> tuple[float, int]:
    """Of the findings that are confident, the most particular wins; else the most confident."""
    return min(finding.confidence, CONFIDENT), -_PRECEDENCE.index(finding.label)
