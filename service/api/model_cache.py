"""Models kept ready in this process, for the routes that apply one all day."""

from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable
from typing import NamedTuple

from anyio import to_thread

import icacore

#: An owner, and a saved name or a job's id.
Key = tuple[str, str]

_MOST_MODELS = 256
_MOST_BYTES = 64 * 2**20


class _Entry(NamedTuple):
    version: Hashable
    model: icacore.Model
    size: int


class ModelCache:
    """The models that were used last. Use it from one event loop only.

    Every use is checked against a version that is read after the request has come, so a model that
    any process has replaced or deleted is never applied to a later request.

    Args:
        version_of: Gives something that changes whenever a model does, or None if it is not known.
        load: Gives a model, or raises the reason why there is none. It is called in a thread.
    """

    def __init__(
        self,
        version_of: Callable[[str, str], Awaitable[Hashable]],
        load: Callable[[str, str], icacore.Model],
    ) -> None:
        self._version_of = version_of
        self._load = load
        self._entries: OrderedDict[Key, _Entry] = OrderedDict()

    async def get(self, owner: str, id_or_name: str) -> icacore.Model:
        """The model as it is now. It is shared, so its arrays must not be written to."""
        key = (owner, id_or_name)
        version = await self._version_of(*key)
        if (entry := self._entries.get(key)) and entry.version == version:
            self._entries.move_to_end(key)
            return entry.model
        self._entries.pop(key, None)
        model = await to_thread.run_sync(self._load, owner, id_or_name)
        if version is not None:
            self._keep(key, _Entry(version, model, _size_of(model)))
        return model

    def _keep(self, key: Key, entry: _Entry) -> None:
        entries = self._entries
        entries[key] = entry
        while len(entries) > _MOST_MODELS or sum(x.size for x in entries.values()) > _MOST_BYTES:
            entries.popitem(last=False)


def _size_of(model: icacore.Model) -> int:
    """About how many bytes a model takes: two weights of 8 bytes for each pair, at each delay."""
    return 16 * model.n_components * model.n_channels * (2 * model.reach + 1)
