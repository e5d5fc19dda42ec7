"""The diagnostics in a few words: a grade for each component, and a verdict on the fit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Json = Mapping[str, Any]
Tone = Literal["good", "caution", "bad"]

#: A component that the bootstrap's refits reproduce less well than this is called unstable.
_LEAST_STABILITY = 0.8
#: The interference-to-signal ratio above which it is called imprecise: about 3% of its power.
_HIGHEST_ISR_DB = -15

_TITLES = {
    "autocorrelation": "Standard errors are too small",
    "dependence_remains": "Dependence remains",
    "gaussian_components": "Gaussian components",
    "not_converged": "The fit did not converge",
    "not_identifiable": "Not identifiable by this method",
}
#: These put every component in doubt.
_DOUBTS = {
    "outliers": "outliers may have decided it",
    "few_samples": "it rests on few samples",
    "not_converged": "it did not converge",
}


@dataclass(frozen=True)
class Grade:
    """A word or two on one component, and the tone that gives it its colour."""

    tone: Tone
    label: str


_GAUSSIAN = Grade("bad", "Gaussian")
_UNSEPARATED = Grade("bad", "not separated")
_UNSTABLE = Grade("caution", "unstable")
_DEPENDENT = Grade("caution", "dependent")
_IMPRECISE = Grade("caution", "imprecise")
_IN_DOUBT = Grade("caution", "in doubt")
_SEPARATED = Grade("good", "well separated")
#: No fault was found, but nothing reliable measures its precision.
_PLAUSIBLE = Grade("good", "plausible")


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
    """ "bad" for a warning that makes components unusable, and "caution" for any other."""
    return "bad" if code in {*_DOUBTS, "gaussian_components", "not_identifiable"} else "caution"


def grade(diagnostics: Json, j: int) -> Grade:
    """The gravest thing that is known about component j, from `Diagnostics.to_dict()`."""
    warnings, figures = diagnostics["warnings"], diagnostics["components"][j]
    codes = {warning["code"] for warning in warnings if j in warning["components"]}
    stability, isr_db = figures["stability"], figures["isr_db"]
    ladder = [
        ("gaussian_components" in codes, _GAUSSIAN),
        ("not_identifiable" in codes, _UNSEPARATED),
        (stability is not None and stability < _LEAST_STABILITY, _UNSTABLE),
        (bool(_doubts(diagnostics)), _IN_DOUBT),
        (isr_db is not None and isr_db > _HIGHEST_ISR_DB, _IMPRECISE),
        ("dependence_remains" in codes, _DEPENDENT),
        (stability is not None, _SEPARATED),
        (isr_db is not None and "autocorrelation" not in codes, _SEPARATED),
    ]
    return next((grade for applies, grade in ladder if applies), _PLAUSIBLE)


def verdict(diagnostics: Json, grades: Sequence[Grade]) -> Verdict:
    """Sum up the components' grades. A doubt about the whole fit outweighs them all."""
    if doubts := _doubts(diagnostics):
        explanation = f"{_joined(doubts).capitalize()}. The warnings say what to do."
        return Verdict("bad", "Do not rely on this fit yet", explanation)
    good = [grade for grade in grades if grade.tone == "good"]
    praise = (_PLAUSIBLE if _PLAUSIBLE in good else _SEPARATED).label
    if len(good) == len(grades):
        subject = "The component is" if len(good) == 1 else f"All {len(good)} components are"
        return Verdict("good", f"{subject} {praise}", _precision(diagnostics["components"], good))
    faults = Counter(grade.label for grade in grades if grade.tone != "good")
    rest = _joined([f"{count} {_are(count)} {label}" for label, count in faults.most_common()])
    if dependent := faults[_DEPENDENT.label]:
        # Real sources often share a cause, so this alone does not make them meaningless.
        headline = f"{len(good) + dependent} of {len(grades)} components can be used"
        return Verdict("caution", f"{headline}, with care", f"Of the {len(grades)}, {rest}.")
    if not good:
        tone: Tone = "bad" if all(grade.tone == "bad" for grade in grades) else "caution"
        return Verdict(tone, "No component stands on its own", f"Of the {len(grades)}, {rest}.")
    headline = f"{len(good)} of {len(grades)} components {_are(len(good))} {praise}"
    return Verdict("caution", headline, f"Of the rest, {rest}.")


def _doubts(diagnostics: Json) -> list[str]:
    return [_DOUBTS[each["code"]] for each in diagnostics["warnings"] if each["code"] in _DOUBTS]


def _precision(components: Sequence[Json], grades: Sequence[Grade]) -> str:
    """A sentence on the evidence that good components are good."""
    if len(components) == 1:
        return "With one component there is nothing to separate."
    if _PLAUSIBLE in grades:
        return "No fault was found, but no theory gives their precision here: set `bootstrap`."
    if components[0]["stability"] is not None:
        least = min(each["stability"] for each in components)
        return f"They come back in the bootstrap's refits, with a stability of {least:.2f} or more."
    share = 10 ** (max(each["isr_db"] for each in components) / 10)
    return f"By theory, the others leak at most {100 * share:.2g}% of the power into any one."


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def _joined(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))
