"""The workers of one call: dealing work out to them, and again to others when one is lost."""

import itertools
import os
import pickle
import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from streamcore.cluster import remote
from streamcore.cluster.connection import check_target, connected
from streamcore.cluster.options import local_workers
from streamcore.cluster.shared_files import Shared, shared_folder
from streamcore.cluster.waiting import POLL_SECONDS, ask, begun, has_ended
from streamcore.runtime.errors import ClusterError, InputError, OptionError, StreamcoreError
from streamcore.runtime.files.scratch import outside_work_folders
from streamcore.runtime.job import Job
from streamcore.runtime.memory import machine
from streamcore.runtime.memory.floor import LEAST_PROCESS_BYTES
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.progress import Progress
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import format_size
from streamcore.runtime.stats import Round

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROLL_CALL_POLLS = 4  # asking the scheduler who is there takes its time too
_WAIT_SECONDS = 60  # for a first worker, or for one to come back
_QUEUE_SECONDS = 1800  # the same in an adaptive cluster, whose workers may have to wait in a queue
_SILENT_SECONDS = 60  # without a heartbeat
_FETCH_SECONDS = 600  # for a reply that is ready
_MOST_LOSSES = 3  # of one piece of work; by then it is the work that kills them
_DELETING_THREADS = 4


class _LostError(Exception):
    pass


class Worker:
    def __init__(self, pool: "WorkerPool", address: str, threads: int) -> None:
        self.address, self.threads, self._pool = address, threads, pool
        self.task: Task[Any] | None = None
        self.ready = False  # whether it has the call's session
        self.sent = self.received = 0

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function there. Arguments travel as one pickle, which Dask does not search for futures."""
        from distributed import KilledWorker

        client, request = self._pool.client, pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        future = client.submit(remote.serve, request, workers=[self.address], pure=False)
        fetching, working_at, running_at = begun(future.result), time.monotonic(), time.monotonic()
        try:
            for polls in itertools.count(1):
                if has_ended(fetching, POLL_SECONDS):
                    reply = fetching.result()
                    break
                if self.task is not None:
                    self.task.checkpoint()
                if polls % _ROLL_CALL_POLLS == 0:
                    presence, now = self._pool.roll_call().get(self.address), time.monotonic()
                    working_at = working_at if future.done() else now
                    running_at = running_at if presence is None or presence.paused else now
                    if presence is None or now - running_at > _WAIT_SECONDS / 2 or now - working_at > _FETCH_SECONDS:
                        raise _LostError
        except (KilledWorker, CancelledError) as error:
            raise _LostError from error
        except (InputError, OptionError):  # they would be the same anywhere
            raise
        except StreamcoreError as error:
            raise type(error)(f"On the worker {self.address}: {error}") from error
        finally:
            if not fetching.done():
                with suppress(Exception):
                    ask(future.cancel)
            future.release()
        self.sent, self.received = self.sent + len(request), self.received + len(reply)
        return pickle.loads(reply)

    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of its session."""
        return self.run(remote.call, self._pool.token, method, arguments)


class WorkerPool:
    """False if no cluster was asked for. Use it as a context, and `connect` inside."""

    _deleter: ThreadPoolExecutor

    def __init__(self, cluster: str | None, client: Any) -> None:
        check_target(cluster, client)
        self._cluster, self.client, self.token = cluster, client, secrets.token_hex(8)
        self._stack, self._progress = ExitStack(), Progress()
        self._workers: dict[str, Worker] = {}
        self._shared: dict[Path, int] = {}  # what every worker must see, and for what kind of access
        self._is_dismissed = False
        self.folder = Path()  # for shared files, once there is one
        self._opening: tuple[Any, ...] | None = None
        self.rounds: list[Round] = []

    def __bool__(self) -> bool:
        return (self._cluster is not None or self.client is not None) and not self._is_dismissed

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack, suppress(Exception):
            if self._opening is not None and self.client.status == "running":
                ask(self.client.run, remote.close, self.token, on_error="ignore")

    def budget_of_each(self, settings: Settings) -> int:
        """The caller and the workers of `local:N` divide the default, and must fit a container together."""
        return settings.checked_limit(local_workers(self._cluster) + 1, LEAST_PROCESS_BYTES)

    def join(self, job: Job) -> None:
        """The first step of a job that uses the pool."""
        if local_workers(self._cluster):
            job.limit = self.budget_of_each(job.settings)
        self.connect(replace(job.settings, memory=job.limit), job.progress)
        job.measure()

    def connect(self, settings: Settings, progress: Progress) -> None:
        """The budget in `settings` becomes the default of `local:N`'s workers."""
        self._progress = progress
        if (count := local_workers(self._cluster)) and (count + 1) * settings.limit() > machine.total_memory():
            progress.warn(
                f"each of {count + 1} processes has the budget of {format_size(settings.limit())}, and together that "
                f"is more than this machine's {format_size(machine.total_memory())}; lower --memory"
            )
        if self._cluster is not None:
            self.client = self._stack.enter_context(connected(self._cluster, settings))
        with self._reaching():
            self._check_build("The scheduler", ask(self.client.run_on_scheduler, remote.build_probe()))
            self.workers()

    def dismiss(self) -> None:
        """The rest of the call does without workers."""
        self._is_dismissed = True

    def require(self, path: Path, mode: int = os.R_OK) -> None:
        """Name a file or folder that every worker must see."""
        with self._reaching():
            self._check_sight(list(self._workers), {path.absolute(): mode})
        self._shared[path.absolute()] = mode

    @contextmanager
    def sharing(self, job: Job, beside: Path) -> Iterator[bool]:
        """Make `folder`: in scratch space or `beside`, wherever the workers can write. Yields whether they can.

        Scratch space comes first only if it was named. By default it is most likely one machine's own.
        """
        parents = job.scratch.path, beside.absolute()
        for parent in parents if job.settings.scratch is not None else parents[::-1]:
            with ExitStack() as stack:
                try:
                    folder = stack.enter_context(shared_folder(parent))
                except OSError:
                    continue
                with self._reaching():
                    if self._without_sight(list(self._workers), folder, os.W_OK):
                        continue
                self._shared[folder] = os.W_OK
                stack.callback(self._shared.pop, folder)
                self.folder, self._deleter = folder, stack.enter_context(ThreadPoolExecutor(_DELETING_THREADS))
                yield True
                return
        yield False

    def discard(self, shared: Iterable[Shared[Any]]) -> None:
        """Delete files of `folder` while the next round runs. Freeing a large one waits for the disk."""
        for one in shared:
            self._deleter.submit(one.delete)

    def begin(self, job: Job, kind: Callable[..., Any], *arguments: Any) -> None:
        """Later work goes to a new session on each worker, made from its settings and these arguments.

        Each worker gets the job's budget; or, if none was named, its default.
        """
        self._opening = remote.Caller.of(job.settings), kind, *arguments
        for worker in self._workers.values():
            worker.ready = False

    def map(
        self, job: Job, stage: str, function: Callable[..., Result], tasks: Sequence[Sequence[Any]]
    ) -> list[Result]:
        """One round. The function gets a session and a task's arguments, and may be called again for the same task."""
        results: dict[int, Result] = {}

        def run(worker: Worker, number: int) -> None:
            results[number], nbytes = worker.call("run", self.folder, function, *tasks[number])
            job.count_read(nbytes)
            job.progress.advance(1)

        job.progress.stage(stage, len(tasks), "tasks")
        if tasks:
            self.deal(range(len(tasks)), run)
        return [results[number] for number in range(len(tasks))]

    def roll_call(self) -> dict[str, remote.Presence]:
        """Without those whose heartbeat has stopped."""
        listed = {
            key: remote.Presence(*one) for key, one in ask(self.client.run_on_scheduler, remote.roll_call).items()
        }
        return {address: one for address, one in listed.items() if one.silent_seconds < _SILENT_SECONDS}

    def workers(self) -> list[Worker]:
        """Those that can take work now. New ones are checked first."""
        began, is_adaptive = time.monotonic(), getattr(self.client.cluster, "_adaptive", None) is not None
        seconds = _QUEUE_SECONDS if is_adaptive else _WAIT_SECONDS
        with self._reaching():
            for attempt in itertools.count():
                listed = self.roll_call()
                threads = {address: one.threads for address, one in listed.items() if not one.paused}
                if new := sorted(threads.keys() - self._workers.keys()):
                    self._admit({address: threads[address] for address in new})
                if present := [worker for address, worker in sorted(self._workers.items()) if address in threads]:
                    break
                if listed and time.monotonic() - began > _WAIT_SECONDS:
                    raise ClusterError("Dask has paused every worker for its memory. Raise their --memory-limit.")
                if time.monotonic() - began > seconds:
                    raise ClusterError(f"The scheduler has had no worker for {seconds} s. Start some, and try again.")
                if attempt == 0:
                    self._progress.note("waiting for a worker")
                    # An adaptive cluster starts a worker only for a task, and keeps one while it holds the result.
                    self._stack.callback(self.client.submit(remote.build_probe(), pure=False).release)
                time.sleep(POLL_SECONDS)
        return present

    def _admit(self, threads: dict[str, int]) -> None:
        for address, build in ask(
            self.client.run, remote.build_probe(), workers=list(threads), on_error="return"
        ).items():
            if isinstance(build, OSError):  # it has just gone
                continue
            if isinstance(build, Exception):
                raise ClusterError(f"The worker {address} cannot load streamcore ({build}). Install it there again.")
            self._check_build(f"The worker {address}", build)
            self._check_sight([address], self._shared)
            self._workers[address] = Worker(self, address, threads[address])

    def deal(self, items: Sequence[Item], work: Callable[[Worker, Item], object]) -> None:
        """Do every item on some worker: the first on the first, and so on, and then as they fall free.

        `work` may be begun again on another worker, so it must change nothing before its last remote call.
        """
        began, queue, lock = time.perf_counter(), deque(enumerate(items)), threading.Lock()
        losses: Counter[int] = Counter()
        done: Counter[str] = Counter()
        before = self._traffic()

        def serve(task: Task[tuple[Worker, tuple[int, Item] | None]]) -> None:
            worker, held = task.item
            worker.task = task
            try:
                if self._opening is not None and not worker.ready:
                    worker.run(remote.open_session, self.token, worker.threads, *self._opening)
                    worker.ready = True
                while held is not None:
                    work(worker, held[1])
                    with lock:
                        done[worker.address] += 1
                        held = queue.popleft() if queue else None
            except _LostError:
                task.checkpoint()
                worker.ready = False  # should it come back, it has done work that does not count
                if held is not None:
                    with lock:
                        queue.append(held)
                        losses[held[0]] += 1
                    if losses[held[0]] > _MOST_LOSSES:
                        raise ClusterError(
                            "Workers keep dying on the same work. See their logs and memory limits."
                        ) from None
                self._progress.warn(f"the worker {worker.address} was lost; others take its work")

        with self._reaching():
            while queue:
                # Those without an item open their sessions meanwhile, so that a later round does not wait for that.
                firsts = [(worker, queue.popleft() if queue else None) for worker in self.workers()]
                each(firsts, serve, len(firsts))
        sent, received = (after - earlier for after, earlier in zip(self._traffic(), before, strict=True))
        self.rounds.append(Round(time.perf_counter() - began, sent, received, dict(done)))

    def _traffic(self) -> tuple[int, int]:
        return sum(w.sent for w in self._workers.values()), sum(w.received for w in self._workers.values())

    def _check_build(self, who: str, build: tuple[str, str] | None) -> None:
        if build != (ours := remote.build()):
            has = (
                "no streamcore"
                if build is None
                else f"streamcore {build[0]}" + " with other code" * (build[0] == ours[0])
            )
            raise ClusterError(f"{who} has {has}, and this is {ours[0]}. Install the same one everywhere.")

    def _check_sight(self, addresses: list[str], paths: dict[Path, int]) -> None:
        for path, mode in paths.items():
            for address in self._without_sight(addresses, path, mode):
                problem = "cannot write in" if mode == os.W_OK else "cannot see"
                raise ClusterError(
                    f"The worker {address} {problem} {outside_work_folders(path)}. Put stores, and the --scratch of a "
                    "graph that is not imported yet, on a file system that all workers have at the same path."
                )

    def _without_sight(self, addresses: list[str], path: Path, mode: int) -> list[str]:
        answers = ask(self.client.run, remote.sees, str(path), mode, workers=addresses, on_error="ignore")
        return [address for address, seen in answers.items() if not seen]

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except StreamcoreError:
            raise
        except Exception as error:
            if self.client.status == "running" and not type(error).__module__.startswith("distributed"):
                raise
            raise ClusterError(f"The connection to the Dask scheduler was lost ({error}). Run it again.") from error
