"""The store's copies of the saved models, from which Redis gets back any that it has lost.

    models/<deployment>/<owner>/<name>-<version>.json     a model and its summary
    models/<deployment>/<owner>/<name>-<version>.deleted  empty: no version up to this one counts

`<owner>` and `<name>` are digests, so names that differ only in case stay apart on any file system.
A version is the time of saving, in microseconds. No object ever changes, so processes cannot
overwrite each other's work, and one listing tells the state of all of an owner's models.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import orjson

from workers.storage.store import Store
from workers.storage.store_errors import reaching_store

_OBJECT = re.compile(r"([0-9a-f]{32})-(\d+)\.(json|deleted)")


@dataclass
class History:
    """The versions of one name that the store has, and those up to which it was deleted."""

    saved: set[int] = field(default_factory=set)
    deleted: set[int] = field(default_factory=set)

    @property
    def deleted_up_to(self) -> int:
        """The last version that was deleted, or 0."""
        return max(self.deleted, default=0)

    @property
    def current(self) -> int:
        """The version that counts, or 0 if there is none."""
        newest = max(self.saved, default=0)
        return newest if newest > self.deleted_up_to else 0


class ModelCopies:
    """The copies of one owner's models. `name` is always a digest.

    Every method raises `Unavailable` if the store cannot be used.
    """

    def __init__(self, store: Store, deployment: str, owner: str) -> None:
        self._store = store
        self._folder = f"models/{deployment}/{owner}"

    @reaching_store()
    def histories(self) -> defaultdict[str, History]:
        """What the store has, by name."""
        found: defaultdict[str, History] = defaultdict(History)
        for match in filter(None, map(_OBJECT.fullmatch, self._store.children(self._folder))):
            name, version, kind = match.groups()
            (found[name].saved if kind == "json" else found[name].deleted).add(int(version))
        return found

    @reaching_store()
    def save(self, name: str, version: int, summary: bytes, export: bytes) -> None:
        """Store a version, given its two JSON documents as Redis holds them."""
        document = orjson.dumps({"summary": summary.decode(), "export": export.decode()})
        self._store.check_room(len(document))
        self._store.write(f"{self._folder}/{name}-{version}.json", [document])

    @reaching_store()
    def load(self, name: str, version: int) -> tuple[bytes, bytes]:
        """The summary and the export of a version. Raises `NotFound` if it has gone."""
        document = orjson.loads(self._store.read(f"{self._folder}/{name}-{version}.json"))
        return document["summary"].encode(), document["export"].encode()

    @reaching_store()
    def withdraw(self, name: str, version: int) -> None:
        """Remove a version that was never accepted."""
        self._store.remove_object(f"{self._folder}/{name}-{version}.json")

    @reaching_store()
    def mark_deleted(self, name: str, version: int) -> None:
        """Note that this version and all before it are deleted, so that no backup revives them."""
        self._store.write(f"{self._folder}/{name}-{version}.deleted", [])

    @reaching_store()
    def tidy(self, name: str, history: History) -> None:
        """Remove the objects that later ones have made needless."""
        for version in history.saved - {history.current}:
            self._store.remove_object(f"{self._folder}/{name}-{version}.json")
        for version in history.deleted - {history.deleted_up_to}:
            self._store.remove_object(f"{self._folder}/{name}-{version}.deleted")


@reaching_store()
def owners(store: Store, deployment: str) -> list[str]:
    """The digests of the owners who have ever saved a model."""
    names = store.children(f"models/{deployment}")
    return [name for name in names if re.fullmatch("[0-9a-f]{32}", name)]
