"""The diagnostics in a few words: a grade for each component, and a verdict on the fit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Json = Mapping[str, Any]
#: "neutral" is for what is neither a merit nor a fault.
Tone = Literal["good", "neutral", "caution", "bad"]

#: A component that the bootstrap's refits reproduce less well than this is called unstable.
_LEAST_STABILITY = 0.8
#: Below the first a component is called unstable, and below the second not reproducible.
_SOUND_REPRODUCIBILITY, _LEAST_REPRODUCIBILITY = 0.9, 0.7
#: Above the first it is called imprecise, and above the second mixed: 3% and 25% of its power.
_SOUND_ISR_DB, _HIGHEST_ISR_DB = -15, -6

_TITLES = {
    "autocorrelation": "Successive samples are alike",
    "changing_mixing": "The mixing changes",
    "dependence_remains": "Dependence remains",
    "gaussian_components": "Gaussian components",
    "mixing_changed": "The mixing differs from the earlier model's",
    "new_source": "A source is new",
    "not_converged": "The fit did not converge",
    "not_identifiable": "Not identifiable by this method",
    "not_separated": "The sources did not come apart",
    "nothing_separated": "Nothing was separated",
    "prepared": "The recording was prepared",
    "source_gone": "A source is gone",
    "source_group": "One source of several dimensions",
    "unrepaired_faults": "Faults were left in the recording",
}
#: These put every component in doubt.
_DOUBTS = {
    "outliers": "outliers may have decided it",
    "few_samples": "it rests on few samples",
    "not_converged": "it did not converge",
}
#: These tell of something that is no fault.
_FINDINGS = ("prepared", "source_group", "assumed_sample_rate")


@dataclass(frozen=True)
class Grade:
    """A word or two on one component, and the tone that gives it its colour."""

    tone: Tone
    label: str


_UNSEPARATED = Grade("bad", "not separated")
_IRREPRODUCIBLE = Grade("bad", "not reproducible")
_MIXED = Grade("bad", "mixed")
_UNSTABLE = Grade("caution", "unstable")
_CHANGING = Grade("caution", "changing")
_DEPENDENT = Grade("caution", "dependent")
_IMPRECISE = Grade("caution", "imprecise")
_IN_DOUBT = Grade("caution", "in doubt")
#: For a result that was stored without the figures that a grade rests on.
_UNCHECKED = Grade("caution", "unchecked")
_GROUPED = Grade("neutral", "in a group")
_SEPARATED = Grade("good", "well separated")
#: The halves agree on it, but the method gives no figure for its interference.
_REPRODUCIBLE = Grade("good", "reproducible")

#: These warnings make the components that they name unusable.
_RUINS = {
    "silent_components": Grade("bad", "silent"),
    "nothing_separated": _UNSEPARATED,
    "not_separated": _UNSEPARATED,
    "faint_components": Grade("bad", "faint"),
    "unrepaired_faults": Grade("bad", "spoilt"),
    "delayed_mixing": _UNSEPARATED,
    "gaussian_components": Grade("bad", "Gaussian"),
    "not_identifiable": _UNSEPARATED,
}
#: For a fit that one of these has ruined, the verdict names the cause.
_CAUSES = {
    "unrepaired_faults": "Faults in the recording have decided the fit",
    "delayed_mixing": "The mixing has delays, which this method cannot undo",
    "not_separated": "The sources did not come apart",
    "changing_mixing": "The mixing changes over the recording",
}


@dataclass(frozen=True)
class Verdict:
    """What the top of the page says of the whole fit."""

    tone: Tone
    headline: str
    explanation: str


def warning_title(code: str) -> str:
    """The heading for a warning's code."""
    return _TITLES.get(code, code.replace("_", " ").capitalize())


def warning_tone(code: str) -> Tone:
    """The colour of a warning: bad if it makes components unusable, neutral if it is no fault."""
    if code in _FINDINGS:
        return "neutral"
    return "bad" if code in {*_DOUBTS, *_RUINS, "not_reproducible"} else "caution"


def grade(diagnostics: Json, j: int) -> Grade:
    """The gravest thing that is known about component j, from `Diagnostics.to_dict()`."""
    warnings, figures = diagnostics["warnings"], diagnostics["components"][j]
    codes = {warning["code"] for warning in warnings if j in warning["components"]}
    stability, isr_db = figures["stability"], figures["isr_db"]
    reproducibility = figures.get("reproducibility")

    def is_below(figure: float | None, limit: float) -> bool:
        return figure is not None and figure < limit

    ladder = [
        (len(diagnostics["components"]) == 1, _UNSEPARATED),
        *((code in codes, grade) for code, grade in _RUINS.items()),
        (figures.get("group") is not None and not _doubts(diagnostics), _GROUPED),
        (is_below(reproducibility, _LEAST_REPRODUCIBILITY), _IRREPRODUCIBLE),
        (isr_db is not None and isr_db > _HIGHEST_ISR_DB, _MIXED),
        (is_below(reproducibility, _SOUND_REPRODUCIBILITY), _UNSTABLE),
        (is_below(stability, _LEAST_STABILITY), _UNSTABLE),
        (bool(_doubts(diagnostics)), _IN_DOUBT),
        ("changing_mixing" in codes, _CHANGING),
        (isr_db is not None and isr_db > _SOUND_ISR_DB, _IMPRECISE),
        ("dependence_remains" in codes, _DEPENDENT),
        ("autocorrelation" in codes and stability is None, _IN_DOUBT),
        (isr_db is not None or stability is not None, _SEPARATED),
        (reproducibility is not None, _REPRODUCIBLE),
    ]
    return next((grade for applies, grade in ladder if applies), _UNCHECKED)


def verdict(diagnostics: Json, grades: Sequence[Grade]) -> Verdict:
    """Sum up the components' grades. A doubt about the whole fit outweighs them all."""
    k, components = len(grades), diagnostics["components"]
    if k == 1:
        return Verdict("bad", "Nothing was separated", "That takes at least two components.")
    if any(each["code"] == "nothing_separated" for each in diagnostics["warnings"]):
        return Verdict("bad", "Nothing was separated", "The warnings say why.")
    good = [j for j, grade in enumerate(grades) if grade.tone == "good"]
    grouped = [j for j, grade in enumerate(grades) if grade is _GROUPED]
    causes = [_CAUSES[each["code"]] for each in diagnostics["warnings"] if each["code"] in _CAUSES]
    if causes and not (good or grouped):
        return Verdict("bad", "Do not rely on this fit", f"{causes[0]}. The warnings say more.")
    if doubts := _doubts(diagnostics):
        explanation = f"{joined(doubts).capitalize()}. The warnings say what to do."
        return Verdict("bad", "Do not rely on this fit yet", explanation)

    praise = (_REPRODUCIBLE if _REPRODUCIBLE in grades else _SEPARATED).label
    if len(good) == k:
        return Verdict("good", f"All {k} components are {praise}", _precision(components))
    faults = Counter(grade.label for grade in grades if grade.tone in ("caution", "bad"))
    rest = joined([f"{count} {_are(count)} {label}" for label, count in faults.most_common()])
    sentences = []
    for number in sorted({components[j]["group"] for j in grouped}):
        members = [j for j in grouped if components[j]["group"] == number]
        sentences.append(f"Keep or remove {listed(members)} together, as one source.")
    if good:
        sentences.append(f"Rely on {listed(good)}{' as well' if grouped else ''}.")
    if faults:
        sentences.append(f"Of the {'rest' if sentences else k}, {rest}.")
    explanation = " ".join(sentences)

    if grouped:
        count = len({components[j]["group"] for j in grouped})
        headline = f"{len(grouped)} of {k} components form {count} source{'s' * (count > 1)}"
        if good:
            headline += f", and {len(good)} more {_are(len(good))} {praise}"
        return Verdict(
            "caution" if faults else "good" if good else "neutral", headline, explanation
        )
    if good:
        headline = f"{len(good)} of {k} components {_are(len(good))} {praise}"
        return Verdict("caution", headline, explanation)
    if all(grade.tone == "bad" for grade in grades):
        return Verdict("bad", "No component stands on its own", explanation)
    return Verdict("caution", "No component is shown to be well separated", explanation)


def _doubts(diagnostics: Json) -> list[str]:
    return [_DOUBTS[each["code"]] for each in diagnostics["warnings"] if each["code"] in _DOUBTS]


def _precision(components: Sequence[Json]) -> str:
    """The evidence that good components are good: a sentence for each figure that all have."""

    def all_of(key: str) -> list[float]:
        figures = [each.get(key) for each in components]
        return [] if None in figures else [float(figure or 0) for figure in figures]

    sentences = []
    if figures := all_of("isr_db"):
        share = 100 * 10 ** (max(figures) / 10)
        sentences.append(
            f"The others are expected to leak {share:.2g}% of the power into the worst."
        )
    if figures := all_of("reproducibility"):
        sentences.append(f"The least reproducibility is {min(figures):.2f}.")
    if figures := all_of("stability"):
        sentences.append(f"The least stability over the bootstrap's refits is {min(figures):.2f}.")
    return " ".join(sentences)


def listed(numbers: Sequence[int]) -> str:
    """Such as "components 0, 1 and 4"."""
    return f"component{'s' * (len(numbers) > 1)} {joined([str(number) for number in numbers])}"


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def joined(phrases: Sequence[str]) -> str:
    """With commas between, and "and" before the last."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
