"""What concerns no job and no model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unmix.client._calls.base import BaseCalls
from unmix.client._requests import Call, with_json


class ServerCalls(BaseCalls):
    """The methods on offer, scoring, and the routes for operators."""

    async def methods(self) -> dict[str, dict[str, Any]]:
        """The server's methods by name, each with its `summary`, `paper` and `options`.

        Example:
            >>> sorted(client.methods()["jade"])
            ['name', 'options', 'paper', 'summary']
        """
        return {each["name"]: each for each in (await self._get("/v1/methods"))["methods"]}

    async def evaluate(self, unmixing: ArrayLike, mixing: ArrayLike) -> dict[str, float]:
        """The `amari_error` and `minimum_distance` of an estimate, which are 0 for a perfect one.

        Args:
            unmixing: The estimate, as components by channels.
            mixing: The truth, as channels by components.
        """
        pair = {"unmixing": np.asarray(unmixing).tolist(), "mixing": np.asarray(mixing).tolist()}
        return await self._transport.json(with_json("POST", "/v1/evaluate", pair))

    async def health(self) -> dict[str, Any]:
        """Ask once whether the server is alive. The answer is `{"status": "ok"}`, or an error."""
        return await self._transport.json(Call("GET", "/healthz", is_retried=False))

    async def readiness(self) -> dict[str, Any]:
        """Ask once whether the server can do work, and with how many `workers`.

        Raises:
            ServiceError: If it cannot. `detail` names each cause.
        """
        return await self._transport.json(Call("GET", "/readyz", is_retried=False))

    async def metrics(self) -> str:
        """The server's metrics, in the text format of Prometheus."""
        return (await self._transport.send(Call("GET", "/metrics"))).text
