"""Reach a cluster, and say in the solver's terms what goes wrong with it."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from distributed import Client, KilledWorker

from symreach.errors import SolveError
from symreach.running.machine import StateLostError

_CONNECT_SECONDS = 10


@contextmanager
def connect(client: object) -> Iterator[Client]:
    if isinstance(client, str) and client.strip():
        with _open(client.strip()) as opened:
            yield opened
        return
    if not isinstance(client, Client):
        raise SolveError(
            "A cluster is given as a dask.distributed.Client or as its scheduler's address, such as "
            f"tcp://127.0.0.1:8786, not as {client!r:.80}."
        )
    if client.asynchronous or client.status != "running":
        raise SolveError("The Dask client is closed or asynchronous. Give an open, ordinary Client.")
    yield client


def _open(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise SolveError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None


@contextmanager
def reporting(client: Client) -> Iterator[None]:
    """Around calls of Dask. An error that a task raised, such as a SolveError, passes as itself."""
    try:
        yield
    except KilledWorker:
        raise SolveError(
            "Several workers died on the same slab, most likely for lack of memory. "
            "Add workers, give them more memory, or lower memory_limit."
        ) from None
    except Exception as error:
        # A client that has lost its scheduler fails in many ways.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise (StateLostError if client.status == "running" else SolveError)(
            f"The cluster lost this solve: {' '.join(str(error).split()).rstrip('.'):.300}. "
            "Check that the scheduler and the workers are running, then solve again or resume."
        ) from None
