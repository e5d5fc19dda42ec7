"""What the calls have in common."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from icacore.arrays import Matrix
from unmix.client._requests import Call, as_query

if TYPE_CHECKING:
    from unmix.client._transport import Transport


class BaseCalls:
    """Holds the transport, and decodes the usual replies."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._driver = transport.driver

    async def close(self) -> None:
        """Close the connections. Jobs that were submitted go on."""
        await self._driver.close()

    async def _get(self, path: str, **query: Any) -> dict[str, Any]:
        return await self._transport.json(Call("GET", path, as_query(query)))

    async def _array(self, request: Call) -> Matrix:
        reply = io.BytesIO()
        await self._transport.send(request, reply)
        reply.seek(0)
        array: Matrix = await self._driver.run(np.load, reply, allow_pickle=False)
        return array
