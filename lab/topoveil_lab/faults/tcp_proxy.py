"""A TCP proxy between one party and the broker, on loopback, that can be cut."""

import contextlib
import socket
import threading


class TcpProxy:
    """Forwards each connection to its `port` on to the `broker` address, on threads of its own."""

    def __init__(self, broker: tuple[str, int]) -> None:
        self._broker = broker
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._server.getsockname()[1]
        self._lock = threading.Lock()
        self._open: set[socket.socket] = set()
        self._forwarding = True
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        """Break its connections, and drop new ones until `mend`."""
        with self._lock:
            self._forwarding = False
            for end in self._open:
                _shut(end)

    def mend(self) -> None:
        """Forward new connections again."""
        self._forwarding = True

    def close(self) -> None:
        """Break its connections, and give up the port."""
        self.cut()
        _shut(self._server)
        self._server.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._forward, args=(self._server.accept()[0],), daemon=True).start()

    def _forward(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError), socket.create_connection(self._broker) as upstream:
            with self._lock:
                if not self._forwarding:
                    return
                self._open |= {client, upstream}
            back = threading.Thread(target=_pump, args=(upstream, client), daemon=True)
            back.start()
            _pump(client, upstream)
            back.join()
            with self._lock:
                self._open -= {client, upstream}


def _pump(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65536):
            sink.sendall(data)
    _shut(source)
    _shut(sink)


def _shut(end: socket.socket) -> None:
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
