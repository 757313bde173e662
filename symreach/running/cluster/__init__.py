"""Solve on a Dask cluster. Only the modules in this package import Dask, which is an optional extra."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from symreach.errors import SolveError
from symreach.running.machine import Machine, ThisProcess


@contextmanager
def open_machine(client: object, gathers: bool) -> Iterator[Machine]:
    """The cluster behind a Dask client or a scheduler's address, or this process for None.

    `gathers` says that the whole result must fit in this process.
    """
    if client is None:
        yield ThisProcess()
        return
    with connected(client) as connection:
        from symreach.running.cluster.workers import Cluster

        yield Cluster(connection, gathers)


def connected(client: object) -> AbstractContextManager[Any]:
    """A Dask client that works. One that is opened here for an address is closed again."""
    try:
        from symreach.running.cluster.connection import connect
    except ImportError as error:
        raise SolveError(
            f"Solving on a cluster needs Dask, which cannot be imported ({error}). "
            'Install it with: pip install "dask[distributed]"'
        ) from None
    return connect(client)
