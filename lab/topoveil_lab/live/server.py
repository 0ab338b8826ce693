"""Serves a source's views: the page, its server-sent events, `/status`, `/metrics` and the actions.

Nothing queues up for a browser. Whenever it can take more, it gets the parts that differ from its last ones.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal, TypeAlias, TypeVar

import msgspec
from aiohttp import web
from msgspec.structs import replace

from topoveil.errors import InputError, TopoveilError
from topoveil_lab.live.address import Address
from topoveil_lab.live.guard import STATIC, add_headers, guard
from topoveil_lab.live.status import metrics_of, status_of
from topoveil_lab.live.view import Source, View

Strike: TypeAlias = Callable[[str, int], str]  # as `FaultRequests.inject`
_Body = TypeVar("_Body")

_FILES = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PARTS = ("scene", "claims", "states", "progress")
_PERIOD = 0.2  # seconds between views
_BUSY_RATE = 20.0  # rounds a second. Nobody can follow quicker ones, and drawing would slow them
_BUSY_PAUSE = 1.5  # seconds between a browser's updates then
_CPU_SHARE, _MAX_PERIOD = 0.03, 5.0  # of a core, for making the views of a run that is going on
_HEARTBEAT, _STALLED = 3.0, 60.0  # seconds. A browser that takes nothing for that long is dropped
_log = logging.getLogger(__name__)


class _Fault(msgspec.Struct, forbid_unknown_fields=True):
    action: Literal["pause", "kill", "restart"]
    node: str


class _Seek(msgspec.Struct, forbid_unknown_fields=True):
    playing: bool
    step: int | None = None


class Server:
    """The web server of one source.

    Args:
        source: What to show.
        address: Where.
        strike: Injects a fault, if this is an experiment.
        autoplay: Whether the source is a replay, to be played from its start when it is first visited.

    Attributes:
        view: The latest view.
        visited: Whether anybody has asked for a view.
    """

    def __init__(
        self, source: Source, address: Address, strike: Strike | None = None, autoplay: bool = False
    ) -> None:
        self.view, self.visited = View(), False
        self._source, self._address, self._strike, self._autoplay = source, address, strike, autoplay
        self._worker = ThreadPoolExecutor(1, "live-source")
        self._encoded: dict[str, tuple[object, bytes]] = {}  # by name: each part, and its event
        self._changed = asyncio.Event()

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """Serve until the `async with` block ends."""
        app = web.Application(middlewares=[guard(self._address)], client_max_size=2**16)
        app.on_response_prepare.append(add_headers)
        app.add_routes(
            [
                *(_file_route(path) for path in _FILES.iterdir() if path.suffix in _TYPES),
                web.get("/events", self._events, allow_head=False),
                web.get("/status", self._status),
                web.get("/metrics", self._metrics),
                web.get("/report.html", self._report),
                web.post("/fault", self._fault),
                web.post("/replay", self._replay),
            ]
        )
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True)
        await runner.setup()
        await self.refresh()
        refreshing = asyncio.create_task(self._keep_fresh())
        try:
            await web.SockSite(runner, self._address.listener).start()
            yield
        finally:
            refreshing.cancel()
            await runner.cleanup()
            self._worker.shutdown(wait=False, cancel_futures=True)

    async def refresh(self) -> None:
        """Take the source's current view. If that fails, the last one stays, with a message."""
        try:
            self.view = await asyncio.wrap_future(self._worker.submit(self._source.view))
        except Exception as error:
            if not isinstance(error, TopoveilError) and str(error) != self.view.progress.message:
                _log.exception("The live view could not be brought up to date.")
            self.view = replace(self.view, progress=replace(self.view.progress, message=str(error)))
        self._changed.set()
        self._changed = asyncio.Event()

    @property
    def _in_rounds(self) -> bool:
        """Whether nodes are running their rounds now, and not in a replay."""
        return self.view.progress.phase == "rounds" and self.view.progress.last_step is None

    async def _keep_fresh(self) -> None:
        cost = 0.0
        while True:
            await asyncio.sleep(min(max(_PERIOD, self._in_rounds * cost / _CPU_SHARE), _MAX_PERIOD))
            start = time.process_time()
            await self.refresh()
            cost = time.process_time() - start

    async def _visit(self) -> View:
        first, self.visited = not self.visited, True
        if first and self._autoplay:
            with contextlib.suppress(InputError):  # a new run has taken the replay's place
                await asyncio.shield(self._seek(0, playing=True))
        return self.view

    async def _seek(self, step: int | None, playing: bool) -> None:
        await asyncio.wrap_future(self._worker.submit(self._source.seek, step, playing))
        await self.refresh()

    def _event(self, name: str) -> bytes:
        """A part of the view, encoded once for all browsers."""
        part = getattr(self.view, name)
        if name not in self._encoded or self._encoded[name][0] is not part:
            self._encoded[name] = (
                part,
                b"event: %s\ndata: %s\n\n" % (name.encode(), msgspec.json.encode(part)),
            )
        return self._encoded[name][1]

    async def _events(self, request: web.Request) -> web.StreamResponse:
        await self._visit()
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        sent: dict[str, bytes] = {}
        with contextlib.suppress(ConnectionError, TimeoutError):
            await response.prepare(request)
            due = 0.0
            while True:
                changed, events = self._changed, {name: self._event(name) for name in _PARTS}
                news = b"".join(event for name, event in events.items() if event != sent.get(name))
                if news or time.monotonic() >= due:
                    await asyncio.wait_for(response.write(news or b"event: alive\ndata: 1\n\n"), _STALLED)
                    sent, due = events, time.monotonic() + _HEARTBEAT
                if self._in_rounds and (self.view.progress.rounds_per_second or 0) > _BUSY_RATE:
                    await asyncio.sleep(_BUSY_PAUSE)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), _HEARTBEAT)
        if request.transport:
            request.transport.abort()
        return response

    async def _status(self, request: web.Request) -> web.Response:
        return _json(status_of(await self._visit()))

    async def _metrics(self, request: web.Request) -> web.Response:
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=metrics_of(await self._visit()).encode(), headers=kind)

    async def _report(self, request: web.Request) -> web.Response:
        if self.view.report is None:
            raise web.HTTPNotFound(text="This run has no report yet.\n")
        return web.Response(body=self.view.report, content_type="text/html", charset="utf-8")

    async def _fault(self, request: web.Request) -> web.Response:
        fault, names = await _body(request, _Fault), self.view.scene.names if self.view.scene else []
        if not self._strike:
            raise web.HTTPConflict(text="faults can be injected only under `topoveil run --live`.")
        if fault.node not in names:
            raise web.HTTPBadRequest(text=f"there is no node {fault.node!r}.")
        try:
            return _json(
                {"fault": await asyncio.to_thread(self._strike, fault.action, names.index(fault.node))}
            )
        except InputError as refusal:
            raise web.HTTPConflict(text=str(refusal)) from None

    async def _replay(self, request: web.Request) -> web.Response:
        seek, self.visited = await _body(request, _Seek), True
        try:
            await self._seek(seek.step, seek.playing)
        except InputError as refusal:
            raise web.HTTPConflict(text=str(refusal)) from None
        return _json({"epoch": self.view.progress.epoch, "round": self.view.progress.round})


def _file_route(path: Path) -> web.RouteDef:
    content = path.read_bytes()

    async def send(request: web.Request) -> web.Response:
        return web.Response(body=content, content_type=_TYPES[path.suffix], charset="utf-8")

    return web.get("/" if path.name == "index.html" else f"{STATIC}/{path.name}", send)


async def _body(request: web.Request, kind: type[_Body]) -> _Body:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise web.HTTPBadRequest(text=f"the request is malformed: {error}.") from None


def _json(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")
