"""Faults that a user asks for while the run is on, as by a click in the live view."""

import math
import queue
from concurrent.futures import Future
from dataclasses import replace

from topoveil.errors import InputError
from topoveil_lab.faults.injector import FaultInjector
from topoveil_lab.planning.fault_specs import Outage
from topoveil_recorder.machine import Recorder

_PAUSE_SECONDS = 3.0
_ANSWER_SECONDS = 10.0
_OVER = "the run is over, so no fault can be injected."


class FaultRequests:
    """Carries requests from any thread to the runtime's, where they become outages as `--fault` gives."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[tuple[str, int, Future[str]]] = queue.SimpleQueue()
        self._closed = False

    def inject(self, kind: str, node: int) -> str:
        """Inject a fault now, and wait until it has struck. Any thread but the runtime's may call this.

        Args:
            kind: "pause" stops the node for 3 s. "kill" kills it. "restart" kills and restarts it, or
                brings it back after a "kill".
            node: The node's number.

        Returns:
            The `--fault` that does the same.

        Raises:
            InputError: The run is not on, or this node is not running in a process of its own.
        """
        if kind not in ("pause", "kill", "restart"):
            raise InputError(f"there is no action {kind!r}. Choose pause, kill or restart.")
        answer: Future[str] = Future()
        self._waiting.put((kind, node, answer))
        if self._closed:
            self.close()
        try:
            return answer.result(_ANSWER_SECONDS)
        except TimeoutError:
            if answer.cancel():
                raise InputError("the nodes are not running yet. Try again once they are.") from None
            return answer.result()

    def serve(self, injector: FaultInjector, recorder: Recorder, now: float) -> bool:
        """Inject what has been asked for, and return whether there was anything. The runtime calls this."""
        asked = not self._waiting.empty()
        while not self._waiting.empty():
            kind, node, answer = self._waiting.get()
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(_inject(kind, node, injector, recorder, now))
                except InputError as refusal:
                    answer.set_exception(refusal)
                except BaseException:
                    answer.set_exception(InputError(_OVER))
                    raise
        return asked

    def close(self) -> None:
        """Refuse all requests from now on."""
        self._closed = True
        while True:
            try:
                answer = self._waiting.get_nowait()[2]
            except queue.Empty:
                return
            if answer.set_running_or_notify_cancel():
                answer.set_exception(InputError(_OVER))


def _inject(kind: str, node: int, injector: FaultInjector, recorder: Recorder, now: float) -> str:
    if node not in recorder.links:
        raise InputError(f"there is no node {node}. They are numbered from 0 to {len(recorder.names) - 1}.")
    name = recorder.names[node]
    for place, earlier in injector.added.items():
        if kind == "restart" and earlier.targets == (node,) and earlier.seconds == math.inf:
            seconds = round(now - injector.start - injector.struck[place], 2)
            spec = f"{earlier.spec.removesuffix(',restart=no')},seconds={seconds:g}"
            injector.amend(place, replace(earlier, spec=spec, seconds=seconds))
            return spec
    if injector.killed[node] or node not in recorder.detector.unfinished:
        raise InputError(f"node {name!r} is not running.")
    seconds, suffix = {
        "pause": (_PAUSE_SECONDS, f",seconds={_PAUSE_SECONDS:g}"),
        "kill": (math.inf, ",restart=no"),
        "restart": (0.0, ""),
    }[kind]
    outage = Outage("", "pause" if kind == "pause" else "kill", (node,), seconds)
    if node in recorder.designs or recorder.steps(node):
        last = recorder.epochs * (recorder.rounds + 1) - 1
        epoch, t = divmod(min(recorder.steps(node), last), recorder.rounds + 1)
        outage, moment = replace(outage, epoch=epoch, round=t), f"epoch={epoch},round={t}"
    else:
        at = round(now - injector.start, 2)
        outage, moment = replace(outage, at=at), f"at={at:g}"
    outage = replace(outage, spec=f"{outage.kind}:node={name},{moment}{suffix}")
    if not injector.add(outage, now):
        raise InputError(f"node {name!r} is not running.")
    return outage.spec
