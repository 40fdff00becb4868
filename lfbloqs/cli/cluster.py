"""Running on a Dask scheduler."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_PATIENCE = 10  # seconds


class _DaskExecutor(Executor):
    """Dask's own wraps its futures in ones that wait for ever if the scheduler dies."""

    def __init__(self, client: "Client") -> None:
        self._client = client

    def submit(
        self, function: Callable[..., T], /, *arguments: object, **options: object
    ) -> Future[T]:
        if self._client.status != "running":
            raise ConnectionError("the scheduler is gone")
        future = self._client.submit(function, *arguments, pure=False, **options)
        return cast(Future[T], future)  # Dask's has the methods that `verify` uses


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs the dask extra: in the checkout, run pip install ".[dask]"'
        ) from None
    logging.disable(logging.ERROR)  # the report names a lost scheduler, without Dask's tracebacks
    try:
        with Client(address, timeout=_PATIENCE) as client:
            try:
                client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                raise ValueError(f"the scheduler at {address} has no workers") from None
            yield _DaskExecutor(client)
    finally:
        logging.disable(logging.NOTSET)
