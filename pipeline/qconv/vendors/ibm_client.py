"""IBM's client, changed so that it sends each request once and never waits without end."""

import logging
import os
import warnings
from collections.abc import Callable
from types import MappingProxyType
from typing import Any
from urllib.parse import urlparse

from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.utils import default_runtime_url_resolver
from qiskit_ibm_runtime.exceptions import IBMInputValueError, IBMNotAuthorizedError
from requests.adapters import HTTPAdapter

from qconv.errors import InputError
from qconv.vendors.connection import Connection, T, request_timeout


class IbmConnection(Connection):
    """The user's account, on the given instance, or else the environment's or the saved one."""

    title = "IBM Quantum"
    login = (
        'Run `python -c "from qiskit_ibm_runtime import QiskitRuntimeService as S; '
        "S.save_account(token='YOUR API KEY', instance='YOUR CRN', overwrite=True)\"`, or set "
        "QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE"
    )
    refusals = MappingProxyType(
        {409: "the instance has used up its time. Raise its limit, or set submit.instance"}
    )

    def __init__(self, instance: str | None):
        self.posts = 0
        """The POST requests that have been begun."""
        self.service: Any = _RuntimeService(self)
        # With a saved account, the client itself ignores the variable.
        self.retried(
            lambda: self._log_in(instance or os.environ.get("QISKIT_IBM_INSTANCE") or None)
        )

    def _log_in(self, instance: str | None) -> None:
        try:
            self.service.log_in(instance)
        except IBMInputValueError as error:
            names = ", ".join(sorted(found["name"] for found in self.service._all_instances))
            reason = self.redacted(" ".join(map(str, error.args)))
            raise InputError(
                f"IBM Quantum has no such instance for your API key ({reason}). The key can use: "
                f"{names or 'none'}. Correct submit.instance, QISKIT_IBM_INSTANCE or the saved "
                "account"
            ) from None

    def secrets(self) -> list[str | None]:
        account = getattr(self.service, "_account", None)
        return [account and account.token, os.environ.get("QISKIT_IBM_TOKEN")]

    def status_of(self, error: BaseException) -> int | None:
        if isinstance(error, AccountNotFoundError | IBMNotAuthorizedError):
            return 401
        if isinstance(error, InvalidAccountError):
            # It stands for any failure to list instances, so only the cause tells a bad key.
            cause = error.__cause__
            is_bad_key = cause is None or getattr(cause, "status_code", None) in (400, 403)
            return 401 if is_bad_key else None
        status = getattr(error, "status_code", None)
        return status if isinstance(status, int) and status > 0 else None

    def once(self, request: Callable[[], T]) -> T:
        # The SDK's warnings and logs can quote a failed request. What they say of the account and
        # the machine, qconv asks for and shows itself.
        loggers = [logging.getLogger(name) for name in ("qiskit_ibm_runtime", "ibm-cloud-sdk-core")]
        levels = [logger.level for logger in loggers]
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL)
            with warnings.catch_warnings(action="ignore"):
                return super().once(request)
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)

    def without_retries(self, client: Any) -> Any:
        """Stop `client` from repeating a POST after a 5xx, which would pay twice, and return it."""
        for scheme in ("http://", "https://"):
            client._session.mount(scheme, _SingleAttemptAdapter(self))
        return client


class _SingleAttemptAdapter(HTTPAdapter):
    """Sends a request once, with a time-out, and tells the connection what it saw."""

    def __init__(self, connection: IbmConnection):
        super().__init__()
        self._connection = connection

    def send(self, request: Any, *args: Any, **options: Any) -> Any:
        self._connection.posts += request.method == "POST"
        response = super().send(request, *args, **{**options, "timeout": request_timeout()})
        self._connection.retry_after = response.headers.get("Retry-After")
        return response


class _RuntimeService(QiskitRuntimeService):  # type: ignore[misc]
    """Turns off the retries of each API client that becomes active, from the login onwards."""

    def __new__(cls, connection: IbmConnection) -> "_RuntimeService":
        return object.__new__(cls)

    def __init__(self, connection: IbmConnection):
        self._connection = connection

    def log_in(self, instance: str | None) -> None:
        super().__init__(instance=instance, url_resolver=_api_address)

    @property
    def _active_api_client(self) -> RuntimeClient:
        return self._client

    @_active_api_client.setter
    def _active_api_client(self, client: RuntimeClient) -> None:
        self._client = self._connection.without_retries(client)


def _api_address(url: str, *details: Any, **named: Any) -> str:
    """The API's address. The SDK's own rule drops a port, so a URL with one is kept as it is."""
    if urlparse(url).port:
        return f"{url.rstrip('/').removesuffix('/api/v1')}/api/v1"
    return str(default_runtime_url_resolver(url, *details, **named))
