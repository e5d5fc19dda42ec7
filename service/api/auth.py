"""API keys. A key's digest is the owner of its jobs and models; the key goes no further."""

import hashlib
import hmac
from collections.abc import Iterable
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from pydantic import SecretStr

from service.api.problems import Refusal

#: The owner of everything on a server that has no keys.
ANONYMOUS = ""


class KeyRing:
    """The server's API keys, held as digests. With no keys, everyone is the same owner."""

    def __init__(self, keys: Iterable[SecretStr]) -> None:
        self._digests = [_digest(key.get_secret_value().encode()) for key in keys]

    def owner(self, key: bytes | None) -> str:
        """The owner that a key stands for. `key` is None if the request carried none.

        Raises:
            Refusal: 401, if the server has keys and this is not one of them.
        """
        if not self._digests:
            return ANONYMOUS
        if key is None:
            detail = "This server needs an API key. Send `Authorization: Bearer KEY`."
            raise Refusal(401, "unauthorized", detail)
        # Digests have one length and all are compared, so the time tells nothing of any key.
        offered = _digest(key)
        if not sum(hmac.compare_digest(offered, known) for known in self._digests):
            detail = "This server does not know the API key. Ask its operator for one."
            raise Refusal(401, "unauthorized", detail)
        return offered


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


class _Authenticate(HTTPBearer):
    """One dependency and not two nested ones, since FastAPI resolves each for every request."""

    async def __call__(self, request: Request) -> str:  # type: ignore[override]
        bearer = await super().__call__(request)
        keys: KeyRing = request.app.state.keys
        # Starlette decodes headers as Latin-1, so this gives back the bytes that were sent.
        return keys.owner(bearer.credentials.encode("latin-1") if bearer else None)


#: The dependency that gives a request's owner, or refuses it as `KeyRing.owner` does.
authenticate = _Authenticate(
    scheme_name="apiKey",
    description="One of the server's UNMIX_API_KEYS. A server that has none needs none.",
    auto_error=False,
)

#: A route gets the request's owner by declaring a parameter of this type.
Owner = Annotated[str, Depends(authenticate)]
