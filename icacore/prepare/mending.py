"""Running the detectors in order, and saying what came of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icacore.arrays import Indices
from icacore.checks import channel_list
from icacore.errors import InputError, Notice
from icacore.numerics.sampling import spread_indices
from icacore.prepare import drift
from icacore.prepare.samples import Reason, Samples, ranges_of
from icacore.prepare.steps import find_steps
from icacore.prepare.stuck import find_stuck, without_repeats
from icacore.prepare.survey import Survey, take_survey
from icacore.prepare.wild import find_wild
from icacore.spec import Spec

# With fewer samples, a fault cannot be told from chance.
_FEWEST_SAMPLES = 64
_SAMPLES_TO_CHECK, _ROUNDING = 1024, 1e-9
# A step hides a lesser one close by, which shows once the first is a break.
_STEP_SEARCHES = 3
#: The longest list of segments or of ranges that a result holds.
MOST_LISTED = 1000
_MOST_RANGES_IN_NOTICE, _MOST_STEPS_IN_TEXT = 100, 6
_FAULTS = {
    Reason.REPEATED: "only repeat the row before",
    Reason.RAILED: "have a channel stuck at its limit",
    Reason.DEAD: "have a dead channel",
    Reason.WILD: "lie far outside the rest, in no source's direction",
}


@dataclass(frozen=True)
class Exclusion:
    """Rows from `start` up to but not including `stop` that the fit did not see.

    Attributes:
        start: The first row, counting from 0.
        stop: The row after the last.
        reason: requested, missing, repeated, railed, dead or wild.
    """

    start: int
    stop: int
    reason: str


@dataclass(frozen=True)
class Preparation:
    """What was done to the recording for the fit. The model applies to it as it was sent.

    Attributes:
        highpass: The filter's cut-off in hertz, or 0 for none. Without a sample rate, the rate is
            taken to be 1.
        highpass_cycles_per_sample: The same over the sample rate.
        offsets_removed: Whether each unbroken run was brought to the same level, as a high-pass
            also does.
        segments: The samples at which a new run starts, whether given or found. At most 1000.
        steps: Those of them that were found, as jumps in level. At most 1000.
        excluded: The ranges that were left out, in order. At most the 1000 longest.
        excluded_samples: How many samples were left out for each reason, all counted.
        excluded_channels: Channels that were left out, being railed or dead for most of the time.
        samples_used: How many samples the fit saw.
    """

    highpass: float
    highpass_cycles_per_sample: float
    offsets_removed: bool
    segments: tuple[int, ...]
    steps: tuple[int, ...]
    excluded: tuple[Exclusion, ...]
    excluded_samples: dict[str, int]
    excluded_channels: tuple[int, ...]
    samples_used: int

    def to_dict(self) -> dict[str, Any]:
        """The attributes in plain JSON types."""
        plain = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        return plain | {"excluded": [dict(vars(exclusion)) for exclusion in self.excluded]}


@dataclass(frozen=True)
class Mended:
    """The samples as the fit is to see them, and what was found on the way.

    Attributes:
        samples: Without the faulty rows, and with a baseline if one was called for.
        steps: The rows at which a step was found.
        stuck_channels: The channels with railed or dead stretches that were left out.
        given_up: The channels that are left out themselves.
    """

    samples: Samples
    steps: tuple[int, ...] = ()
    stuck_channels: tuple[int, ...] = ()
    given_up: tuple[int, ...] = ()

    def describe(self, spec: Spec) -> Preparation:
        """The record for a result's diagnostics."""
        samples = self.samples
        cycles = 0.5 / (samples.spacing * samples.rows_per_position) if samples.spacing else 0.0
        hertz = cycles * (spec.sample_rate or 1)
        if spec.highpass_per_sample and isinstance(spec.highpass, float):
            hertz, cycles = spec.highpass, spec.highpass_per_sample
        counts = () if samples.reasons is None else np.bincount(samples.reasons).tolist()
        return Preparation(
            highpass=float(hertz),
            highpass_cycles_per_sample=float(cycles),
            offsets_removed=samples.baseline is not None,
            segments=tuple(samples.segments[:MOST_LISTED].tolist()),
            steps=self.steps[:MOST_LISTED],
            excluded=_exclusions(samples, list(Reason), MOST_LISTED),
            excluded_samples={Reason(r).name.lower(): n for r, n in enumerate(counts) if r and n},
            excluded_channels=self.given_up,
            samples_used=len(samples),
        )

    def notices(self, spec: Spec) -> list[Notice]:
        """One notice that says what was done, or none if nothing was."""
        samples = self.samples
        has_faults = samples.reasons is not None and samples.reasons.max() >= min(_FAULTS)
        if not (has_faults or self.given_up or samples.baseline is not None):
            return []
        done, names = self.describe(spec), spec.channel_names
        sentences = [_filter_sentence(done, spec)] if done.offsets_removed else []
        if self.steps:
            shown = ", ".join(map(str, self.steps[:_MOST_STEPS_IN_TEXT]))
            more = ", ..." if len(self.steps) > _MOST_STEPS_IN_TEXT else ""
            sentences.append(f"{len(self.steps)} offset step(s) were removed, at {shown}{more}.")
        for reason, fault in _FAULTS.items():
            if count := done.excluded_samples.get(reason.name.lower()):
                sentences.append(f"{count} sample(s) that {fault} were left out.")
        if self.stuck_channels:
            sentences.append(
                f"The stuck channel(s) are {channel_list(self.stuck_channels, names)}."
            )
        if self.given_up:
            sentences.append(
                f"Channel(s) {channel_list(self.given_up, names)} are railed or dead for too much "
                "of the time, and were left out."
            )
        message = (
            f"The recording was prepared for the fit. {' '.join(sentences)} The model still "
            "applies to the data as it was sent; ask for filtered sources to see what the fit saw. "
            "To fit the data as it is, set highpass to 0 and repair to false."
        )
        ranges = _exclusions(samples, list(_FAULTS), _MOST_RANGES_IN_NOTICE)
        channels = tuple(sorted(self.stuck_channels + self.given_up))
        return [Notice("prepared", message, channels, (), tuple((r.start, r.stop) for r in ranges))]


def mend(samples: Samples, spec: Spec) -> Mended:
    """Filter and repair the samples as far as `spec` allows and the data calls for.

    The order matters, since each fault would mislead the detectors after it: repeated rows look
    stuck, a railed stretch looks like two steps, and a wild sample or a step looks like drift.

    Raises:
        InputError: If so many rows repeat that `highpass` is above all that the rest can hold.
    """
    mended = Mended(samples)
    if (spec.repair or spec.highpass == "auto") and len(samples) >= _FEWEST_SAMPLES:
        survey = take_survey(samples)
        # The rows of a sorted table have no order in time, so none of these faults can be in it.
        if not survey.is_sorted:
            if spec.repair:
                mended, survey = _without_faulty_rows(survey)
            mended = _levelled(mended, survey, spec)
    if spec.highpass_per_sample and mended.samples.baseline is None:
        mended = replace(mended, samples=_filtered_at(mended.samples, spec.highpass_per_sample))
    if spec.repair and mended.samples.baseline is not None:
        # Drift hides the lesser wild samples, and a step that takes a few samples leaves some.
        samples = mended.samples
        if len(wild := _wild_in(_survey(samples, mended.given_up))):
            filtered = samples.without(wild, Reason.WILD).filtered(samples.spacing)
            mended = replace(mended, samples=filtered)
    return mended


def _without_faulty_rows(survey: Survey) -> tuple[Mended, Survey]:
    if (samples := without_repeats(survey)) is not survey.samples:
        survey = take_survey(samples)
        if len(samples) < _FEWEST_SAMPLES:
            return Mended(samples), survey
    stuck = find_stuck(survey)
    if stuck.channels or stuck.given_up:
        survey = _survey(stuck.samples, stuck.given_up)
    if len(wild := _wild_in(survey)):
        survey = _survey(survey.samples.without(wild, Reason.WILD), stuck.given_up)
    return Mended(survey.samples, (), stuck.channels, stuck.given_up), survey


def _wild_in(survey: Survey) -> Indices:
    n, wild = len(survey.samples), find_wild(survey)
    enough_left = n >= _FEWEST_SAMPLES and n - len(wild) > survey.samples.data.shape[1]
    return wild if enough_left else wild[:0]


def _levelled(mended: Mended, survey: Survey, spec: Spec) -> Mended:
    """Remove steps and drift, if there are any."""
    samples = mended.samples
    rate = spec.sample_rate and spec.sample_rate / samples.rows_per_position
    if not drift.has_slow_power(survey, rate):
        return mended
    steps, are_sure, stepped = samples.segments[:0], False, survey
    for _ in range(_STEP_SEARCHES if spec.repair else 0):
        found, is_sure = find_steps(stepped)
        if not len(found):
            break
        steps, are_sure = np.union1d(steps, found), are_sure or is_sure
        stepped = _survey(stepped.samples.broken_at(found), mended.given_up)
    if spec.highpass_per_sample:
        filtered = _filtered_at(stepped.samples, spec.highpass_per_sample)
    else:
        # Doubtful steps count only if the recording as it stands shows that something is wrong.
        spacing = math.inf
        are_sure = are_sure or (len(steps) > 0 and drift.offsets_dominate(stepped))
        if not are_sure:
            spacing = drift.choose_spacing(survey, rate, sure_of_steps=len(samples.segments) > 0)
        if spacing and len(steps):
            spacing = drift.choose_spacing(stepped, rate, sure_of_steps=True) or (
                0.0 if are_sure else spacing
            )
        if spacing and spec.highpass != "auto":
            spacing = math.inf if len(stepped.samples.edges) > 2 else 0.0
        if not spacing:
            return mended
        filtered = stepped.samples.filtered(spacing)
        if not len(steps) and _is_all_slow(filtered):
            return mended
    rows = steps if samples.rows is None else samples.rows[steps]
    return replace(mended, samples=filtered, steps=tuple(rows.tolist()))


def _filtered_at(samples: Samples, cutoff: float) -> Samples:
    spacing = 0.5 / (cutoff * samples.rows_per_position) if cutoff > 1e-300 else math.inf
    if spacing < 0.9:  # A few holes must not put a cut-off just below Nyquist out of reach.
        raise InputError(
            "invalid_parameter",
            f"Only one row in {samples.rows_per_position:.3g} is used, so highpass is above the "
            "highest frequency that the recording holds. Lower it.",
        )
    filtered = samples.filtered(max(spacing, 1.0))
    some = samples.spread(_SAMPLES_TO_CHECK)
    before, after = (np.ptp(each.read(some), axis=0) for each in (samples, filtered))
    if before.any() and np.all(after <= _ROUNDING * before):
        raise InputError(
            "invalid_parameter",
            "highpass leaves nothing of this recording but rounding errors, because its signals "
            "are too slow or its unbroken runs too short. Lower highpass, or give fewer segments.",
        )
    return filtered


def _is_all_slow(filtered: Samples) -> bool:
    """Whether no channel holds anything much above the cut-off, so the slow part is the signal."""
    some = spread_indices(len(filtered) - 1, _SAMPLES_TO_CHECK)
    values = filtered.read(some)
    # A wave changes from one sample to the next by its angular frequency times its size. The
    # cut-off is at π / spacing, and this asks for less than twice that.
    changes = (filtered.read(some + 1) - values).std(axis=0)
    return bool(np.all(changes <= 2 * np.pi / filtered.spacing * values.std(axis=0)))


def _survey(samples: Samples, ignored: Sequence[int]) -> Survey:
    """A survey in which some channels seem constant, so that no detector looks at them."""
    survey = take_survey(samples)
    for figures in (survey.means, survey.variances, survey.lowest, survey.highest):
        figures[..., list(ignored)] = 0
    return survey


def _exclusions(samples: Samples, reasons: Sequence[Reason], most: int) -> tuple[Exclusion, ...]:
    if samples.reasons is None:
        return ()
    ranges = np.concatenate([ranges_of(samples.reasons == reason) for reason in reasons])
    longest = ranges[np.argsort(ranges[:, 0] - ranges[:, 1], kind="stable")[:most]]
    return tuple(
        Exclusion(start, stop, Reason(samples.reasons[start]).name.lower())
        for start, stop in sorted(longest.tolist())
    )


def _filter_sentence(done: Preparation, spec: Spec) -> str:
    if not done.highpass:
        return "Its unbroken runs lie at different levels, and were brought to the same."
    cutoff = f"{done.highpass_cycles_per_sample:.3g} cycles per sample"
    if spec.sample_rate is not None:
        cutoff = f"{done.highpass:.3g} Hz ({cutoff})"
    cause = " to remove drift" if spec.highpass == "auto" else ""
    return f"It was high-passed at {cutoff}{cause}."
