"""The process that fits models, so that answers never wait for a fit and the daemon never loads scikit-learn."""

import traceback
from contextlib import suppress

from windspread.domain.following import with_followed
from windspread.domain.history import FleetHistory
from windspread.errors import TooLittleHistoryError, WindspreadError
from windspread.models.base import CONTEXT
from windspread.models.packing import pack
from windspread.service.child_process import connection_to_daemon
from windspread.service.refits.fitter import FitJob, FitResult
from windspread.store.history import HistoryStore
from windspread.store.store import open_store


def _window(stored: HistoryStore, job: FitJob) -> FleetHistory:
    reach = job.fleet.products[job.product].window + CONTEXT
    history = stored.read(job.clock - reach).known_at(job.known_at)
    if (clock := with_followed(history, job.fleet, job.product).clock(job.product)) == job.clock:
        return history
    # The two feeds do not overlap at their ends, so the window lies further back.
    return (stored.read() if clock is None else stored.read(clock - reach)).known_at(job.known_at)


def _fit(job: FitJob) -> FitResult:
    # Imported late, as it is slow: by now the process has its priority and watches the daemon.
    from windspread.models.fitting import refit

    with open_store(job.state_dir, job.fleet) as store:
        history, previous = _window(store.history, job), store.models.in_service(job.product).model
    previous = previous if job.has_model else None
    verdict = refit(history, job.fleet, job.product, fitted=job.began, previous=previous, jobs=job.settings.jobs)
    if verdict.model is None:
        return FitResult("refused", verdict.message)
    return FitResult("accepted", verdict.message, pack(verdict.model))


def _attempt(job: FitJob) -> FitResult:
    try:
        return _fit(job)
    except TooLittleHistoryError as error:
        return FitResult("refused", str(error))
    except WindspreadError as error:
        return FitResult("failed", str(error))
    except Exception as error:
        return FitResult("failed", f"the fit crashed ({error!r})", trace=traceback.format_exc())


def main() -> None:
    connection = connection_to_daemon()
    with suppress(EOFError, OSError):
        while True:
            connection.send(_attempt(connection.recv()))


if __name__ == "__main__":
    main()
