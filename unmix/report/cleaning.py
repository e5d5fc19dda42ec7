"""In words: what the labels are, what cleaning would remove, and what preparation did."""

from collections.abc import Sequence

from unmix.report.findings import Json, joined, listed

#: What the page calls each label.
LABEL_NAMES = {
    "eye": "eye",
    "muscle": "muscle",
    "heart": "heart",
    "line": "mains",
    "channel": "bad channel",
    "drift": "drift",
    "brain": "brain",
}
_LEFT_OUT = {
    "requested": "were excluded or marked as bad",
    "missing": "have a missing value",
    "repeated": "only repeat the sample before",
    "railed": "have a channel stuck at its limit",
    "dead": "have a dead channel",
    "wild": "lie far outside the rest",
}


def removal(components: Sequence[Json], has_rate: bool) -> str | None:
    """What `remove=artefacts` would do; None for a result that was stored without labels."""
    if "label" not in components[0]:
        return None
    if not has_rate:
        return "No component is labelled, since the sample rate is not known. Give `sample_rate`."
    kinds: dict[str, list[int]] = {}
    for j, each in enumerate(components):
        if each["is_artefact"]:
            kinds.setdefault(LABEL_NAMES[each["label"]], []).append(j)
    if not kinds:
        return (
            "`remove=artefacts` would remove nothing. To choose yourself, use `exclude` or `keep`."
        )
    what = joined([f"{listed(members)} ({name})" for name, members in kinds.items()])
    same = ",".join(map(str, sorted(j for members in kinds.values() for j in members)))
    return f"`remove=artefacts` would remove {what}. That is the same as `exclude={same}`."


def groups(components: Sequence[Json]) -> list[str]:
    """A sentence on each source of several dimensions."""
    members: dict[int, list[int]] = {}
    for j, each in enumerate(components):
        if each.get("group") is not None:
            members.setdefault(each["group"], []).append(j)
    return [
        f"Group {number} is {listed(group)}: one source, which `keep={','.join(map(str, group))}` "
        "gives on its own."
        for number, group in sorted(members.items())
    ]


def preparation(done: Json | None, has_rate: bool, names: Sequence[str]) -> list[str]:
    """A sentence for each thing that was done to the recording for the fit."""
    if done is None:
        return []
    sentences = []
    if done["highpass"]:
        unit = "Hz" if has_rate else "cycles a sample"
        sentences.append(f"It was high-passed at {done['highpass']:.3g} {unit}, to remove drift.")
    elif done["offsets_removed"]:
        sentences.append("Each unbroken run was brought to the same level.")
    if breaks := len(done["segments"]) - len(done["steps"]):
        sentences.append(f"Nothing reached across its {breaks:,} break{'s' * (breaks > 1)}.")
    if steps := len(done["steps"]):
        sentences.append(f"Sudden steps in level were removed: {steps:,}.")
    for reason, count in done["excluded_samples"].items():
        sentences.append(f"Samples that {_LEFT_OUT[reason]} were left out: {count:,}.")
    if channels := [names[c] for c in done["excluded_channels"]]:
        sentences.append(f"Channels that are railed or dead were left out: {joined(channels)}.")
    return sentences
