"""The one rule for which components are removed. It loads neither NumPy nor any method."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, get_args

from icacore.errors import InputError
from icacore.fields import hint

Label = Literal["eye", "muscle", "heart", "line", "channel", "drift", "brain"]
LABELS: tuple[Label, ...] = get_args(Label)
#: The word for every component whose `is_artefact` is true.
ARTEFACTS = "artefacts"


def choose_components(
    components: Sequence[Any],
    remove: str | Iterable[str] | None = None,
    exclude: Iterable[int] = (),
    keep: Iterable[int] = (),
) -> dict[int, str]:
    """Decide which components to remove from a recording.

    Args:
        components: `Diagnostics.components`, or the dictionaries that `to_dict` makes of them.
        remove: "artefacts" (or "artifacts") for those whose `is_artefact` is true; or labels, as
            in "eye,line" or a list, for all that have one of them, however low the confidence.
        exclude: Components to remove as well, by number from 0.
        keep: Instead of `remove` and `exclude`: remove all but these.

    Returns:
        The reason for removing each chosen component, by its number, in rising order.

    Raises:
        InputError: `invalid_exclude` for a number that no component has; `invalid_parameter` for
            an unknown label, for `keep` beside another choice, or for `remove` with a result that
            was stored before components had labels.

    Example:
        >>> blink = {"label": "eye", "label_reason": "14 blinks.", "is_artefact": True}
        >>> components = [blink, {"label": None}, {"label": None}]
        >>> choose_components(components, remove="artefacts", exclude=[2])
        {0: 'eye: 14 blinks.', 2: 'named in exclude'}
        >>> list(choose_components(components, keep=[1]))
        [0, 2]
    """
    found = [each if isinstance(each, Mapping) else vars(each) for each in components]
    words = _words(remove)
    excluded, kept = _numbers("exclude", exclude, len(found)), _numbers("keep", keep, len(found))
    if kept:
        if words or excluded:
            raise InputError(
                "invalid_parameter",
                f"`keep` removes every other component, so it cannot go with "
                f"`{'remove' if words else 'exclude'}`. Give one of the two.",
            )
        return {j: "not named in keep" for j in range(len(found)) if j not in kept}
    if words and not all("label" in each for each in found):
        raise InputError(
            "invalid_parameter",
            "This result was stored before components had labels, so `remove` has nothing to go "
            "by. Fit the recording again, or give the components' numbers in `exclude`.",
        )
    chosen = {}
    for j, each in enumerate(found):
        if each.get("label") in words or (ARTEFACTS in words and each.get("is_artefact")):
            chosen[j] = f"{each['label']}: {each['label_reason']}"
        elif j in excluded:
            chosen[j] = "named in exclude"
    return chosen


def _words(remove: str | Iterable[str] | None) -> set[str]:
    known, words = (ARTEFACTS, *LABELS), set()
    for item in _listed(remove):
        for part in str(item).split(","):
            word = part.strip().lower().replace("artifact", "artefact")
            if word.isdigit():
                raise InputError(
                    "invalid_parameter",
                    f"`remove` holds {word[:80]}, but it takes labels, such as eye or artefacts. "
                    "Give the numbers of components in `exclude`.",
                )
            if word and word not in known:
                raise InputError(
                    "invalid_parameter",
                    f"`remove` holds {part.strip()[:80]!r}, which is no label. {hint(word, known)}",
                )
            words.add(word)
    return words - {""}


def _numbers(name: str, given: Iterable[int], count: int) -> set[int]:
    numbers = _listed(given)
    for number in numbers:
        is_whole = isinstance(number, Integral) and not isinstance(number, bool)
        if not (is_whole and 0 <= int(number) < count):
            raise InputError(
                "invalid_exclude",
                f"`{name}` holds {number!r:.80}, but the components are numbered from 0 to "
                f"{count - 1}.",
            )
    return set(map(int, numbers))


def _listed(given: Any) -> list[Any]:
    """One item may be given bare, and none as None."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
