"""Saving models, and applying them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

import icacore
from icacore.arrays import Matrix
from unmix.client._calls.base import BaseCalls
from unmix.client._jobs import Fit
from unmix.client._requests import BatchKeywords, Call, Data, model_path, with_json
from unmix.client._uploads import upload


class ModelCalls(BaseCalls):
    """The routes under `/v1/models`."""

    async def save_model(
        self, name: str, model: str | icacore.Model | icacore.Result | Fit
    ) -> None:
        """Keep a model on the server. Unlike a job, it never expires.

        Args:
            name: What to call it. A model that already has this name is replaced.
            model: An `icacore.Model`, a result, or the id of a job that has succeeded.

        Example:
            >>> import icacore
            >>> data = icacore.simulate(1000).data
            >>> client.save_model("baseline", client.separate(data, method="jade"))
            >>> client.transform("baseline", data[:10]).shape
            (10, 4)
            >>> client.delete_model("baseline")
        """
        body = await self._driver.run(_document_of, model)
        await self._transport.json(with_json("PUT", model_path(name), body))

    async def model(self, name: str) -> icacore.Model:
        """Fetch a model, to apply it in this process. `name` is a saved name or a job's id."""
        export = await self._get(model_path(name))
        return await self._driver.run(lambda: icacore.Model.from_dict(export))

    async def models(self) -> list[str]:
        """The names of the saved models."""
        return [saved["name"] for saved in (await self._get("/v1/models"))["models"]]

    async def delete_model(self, name: str) -> None:
        """Remove a saved model."""
        await self._transport.send(Call("DELETE", model_path(name), status_if_done=404))

    async def transform(self, model: str, data: Data, **fields: Unpack[BatchKeywords]) -> Matrix:
        """The sources in more data from a model's channels, as samples by components.

        Args:
            model: A saved name, or a job's id.
            data: As for `separate`. If both it and the model have channel names, the channels are
                matched by name, and otherwise by position.
            **fields: How to read the data, such as `columns` or `missing`.
        """
        return await self._apply(model, "transform", data, fields)

    async def reconstruct(
        self,
        model: str,
        data: Data,
        exclude: Sequence[int] = (),
        *,
        remove: str | Sequence[str] | None = None,
        keep: Sequence[int] | None = None,
        **fields: Unpack[BatchKeywords],
    ) -> Matrix:
        """Data from a model's channels with some components removed, as samples by channels.

        Args:
            model: A saved name, or a job's id.
            data: As for `transform`.
            exclude: The components to remove, counting from 0.
            remove: Labels, such as "eye,line", or "artefacts": these are removed as well.
            keep: Instead of those two: remove all components but these.
            **fields: As for `transform`.
        """
        # An empty `exclude` would count as a choice, and so let an empty `keep` pass.
        choice = {"exclude": exclude if np.size(exclude) else None, "remove": remove, "keep": keep}
        return await self._apply(model, "reconstruct", data, fields, **choice)

    async def _apply(
        self, name: str, route: str, data: Data, fields: Mapping[str, Any], **choice: Any
    ) -> Matrix:
        path, query = f"{model_path(name)}/{route}", {"format": "npy", **choice}
        is_needed = await self._driver.run(_needs_model, data, fields)
        model = await self.model(name) if is_needed else None
        request = await self._driver.run(
            upload, path, data, fields, BatchKeywords, query, model=model
        )
        return await self._array(request)


def _needs_model(data: Data, fields: Mapping[str, Any]) -> bool:
    """Whether the columns are chosen here, where a signal in a few rows may pass for a clock."""
    from unmix.inputs import is_mixed_frame

    return fields.get("columns") is None and is_mixed_frame(data)


def _document_of(model: str | icacore.Model | icacore.Result | Fit) -> dict[str, Any]:
    from unmix.removal import model_of

    return {"job_id": model} if isinstance(model, str) else model_of(model).to_dict()
