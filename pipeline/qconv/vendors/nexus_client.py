"""The qnexus client, with a time-out on every request."""

from typing import Any

import httpx
from qnexus.client import get_nexus_client
from qnexus.exceptions import AuthenticationError, DataGone, ZeroMatches

from qconv.vendors.connection import Connection, request_timeout


class NexusConnection(Connection):
    """The login that `qnx login` has stored."""

    title = "Quantinuum Nexus"
    login = "Run `qnx login`"

    def __init__(self, place: str | None):
        # One login reaches every project, so the place does not matter.
        self._client = get_nexus_client()
        self._client.timeout = httpx.Timeout(request_timeout())
        # qnexus builds its token refresh by hand, which leaves that request without a time-out.
        self._client.event_hooks = {"request": [self._limit], "response": [self._note]}

    def _limit(self, request: httpx.Request) -> None:
        request.extensions["timeout"] = self._client.timeout.as_dict()

    def _note(self, response: httpx.Response) -> None:
        self.retry_after = response.headers.get("Retry-After")

    def secrets(self) -> list[str | None]:
        return [cookie.value for cookie in getattr(self._client.auth, "cookies").jar]  # noqa: B009

    def status_of(self, error: BaseException) -> int | None:
        if isinstance(error, httpx.HTTPStatusError):
            return error.response.status_code
        known: dict[type, int] = {AuthenticationError: 401, ZeroMatches: 404, DataGone: 410}
        return known.get(type(error)) or getattr(error, "status_code", None)

    def get(self, path: str, **params: Any) -> Any:
        """The JSON at `path`."""
        return _checked(self._client.get(path, params={"scope": "user", **params})).json()

    def post(self, path: str) -> None:
        """Make an empty POST."""
        _checked(self._client.post(path, json={}, params={"scope": "user"}))


def _checked(reply: httpx.Response) -> httpx.Response:
    if not reply.is_success:
        text = f"{reply.status_code} {reply.text}"
        raise httpx.HTTPStatusError(text, request=reply.request, response=reply)
    return reply
