"""Where the work runs: in this machine's processes, or on a Dask cluster. The results are the same."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, TypeVar

from joblib import Parallel, delayed, parallel_config, wrap_non_picklable_objects
from threadpoolctl import ThreadpoolController

from windspread.errors import InputError, WindspreadError

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
_CONNECT_SECONDS = 10


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_thread(task: Callable[[], object]) -> bytes:
    # BLAS threads would fight the other workers for cores, and sum in an order that depends on their number.
    with _thread_pools().limit(limits=1):
        return pickle.dumps(task())


def completed(tasks: Sequence[Callable[[], Result]], jobs: int) -> Iterator[Result]:
    """The tasks' results as they come, so that none waits in memory for a slower one."""
    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    # Both ways go as one pickle. Dask would hand over bare arrays unaligned, and NumPy rounds differently on those.
    whole = (wrap_non_picklable_objects(task) for task in tasks)
    yield from map(pickle.loads, parallel(map(delayed(_on_one_thread), whole)))


def _check_workers(client: "Client", address: str) -> None:
    """Another version on a worker would give other numbers, and nothing would show it."""
    own = version("windspread")
    try:
        found = set(client.run(version, "windspread").values())
    except PackageNotFoundError:
        raise WindspreadError(f"a Dask worker has no windspread; install version {own} on every worker") from None
    if not found:
        raise WindspreadError(f"the Dask scheduler at {address!r} has no workers; start some with `dask worker`")
    if others := found - {own}:
        raise WindspreadError(f"a Dask worker has windspread {min(others)}; install version {own} on every worker")


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send all of joblib's work, that of fits too, to the Dask scheduler at this address, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask; install windspread with its extra, as windspread[dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except ValueError:
        raise InputError(f"{address!r} is not a Dask scheduler's address; write it like tcp://10.0.0.5:8786") from None
    except OSError:
        raise WindspreadError(f"no Dask scheduler answers at {address!r}; start one, or correct --dask") from None
    with client, parallel_config(backend="dask"):
        _check_workers(client, address)
        yield
