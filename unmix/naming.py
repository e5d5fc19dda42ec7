"""The names of files, where they come from someone else and go on to name other things."""

import re

#: Most file systems allow 255 bytes. This leaves room for a word and a suffix.
_LONGEST_STEM_BYTES = 200
_SUFFIX = re.compile(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.gz|\.zip)?$", re.IGNORECASE)


def base_name(path: str) -> str:
    """A file's name without its folders, on any system, and with only printable characters.

    Example:
        >>> base_name("C:\\\\data\\\\night\\t1.edf")
        'night 1.edf'
    """
    name = re.split(r"[/\\]", path)[-1]
    return "".join(each if each.isprintable() else " " for each in name).strip()


def stem_of(name: str) -> str:
    """A name without its suffixes, fit to begin the name of a new file. It may be empty.

    Example:
        >>> stem_of("night.1.fif.gz"), stem_of("../a:b"), stem_of("Session 2.5")
        ('night.1', 'a_b', 'Session 2.5')
    """
    whole = base_name(re.sub(r'[/\\:*?"<>|]', "_", name)).lstrip("._- ")
    stem = _SUFFIX.sub("", whole, count=1)
    return stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
