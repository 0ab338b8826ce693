"""Spreads jobs over processes. Their results do not depend on how many, and none outlives its parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from topoveil.errors import RunError
from topoveil.plugins import PluginSource

T = TypeVar("T")


def finish(
    jobs: Sequence[Callable[[], T]], workers: int, plugins: Sequence[PluginSource] = ()
) -> Generator[tuple[int, T], None, None]:
    """Yield each job's place and result as it ends. Each worker loads `plugins` first."""
    if min(workers, len(jobs)) <= 1:
        yield from enumerate(job() for job in jobs)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        min(workers, len(jobs)), multiprocessing.get_context("spawn"), _start_worker, (plugins,)
    )
    try:
        places = {pool.submit(job): place for place, job in enumerate(jobs)}
        for done in as_completed(places):
            yield places[done], done.result()
    except BrokenProcessPool:
        raise RunError("a worker process died, perhaps for lack of memory. Try --workers 1.") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _start_worker(plugins: Sequence[PluginSource]) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    for plugin in plugins:
        plugin.load()
