import re
import socket
import ssl
from contextlib import closing

import pytest

from tests.broker.wire import T, Wire, ring
from tests.runs.commands import wait_until
from topoveil.errors import InputError
from topoveil_broker.certificates import make_certificates
from topoveil_broker.launch import start_broker
from topoveil_broker.probe import Probe
from topoveil_broker.tls import TlsFiles

ACCESS = ring(2)


@pytest.fixture(scope="module")
def secured(kind, tmp_path_factory):
    files = make_certificates(tmp_path_factory.mktemp("tls"), ["broker", "bücher.example", "127.0.0.1"])
    with start_broker(kind, ACCESS, tls=files) as broker:
        yield broker, files


def trusting(files):
    context = ssl.create_default_context(cafile=files.ca)
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
    return context


def shake_hands(broker, context, name):
    with context.wrap_socket(Wire(broker).socket, server_hostname=name) as connection:
        return connection.version()


def assert_delivers(source, destination, context):
    def probe(address, node):
        return closing(Probe(address, T.username(node), ACCESS.passwords[node], context))

    def delivered():
        sender.publish(T.state(0), payload)
        sender.poll()
        reader.poll()
        return reader.received

    payload = bytes(range(256)) * 1024
    with probe(source, 0) as sender, probe(destination, 1) as reader:
        assert sender.await_login(20) and reader.await_login(20)
        reader.subscribe([T.state(0)])
        assert wait_until(delivered)[0] == (T.state(0), payload)


def test_messages_travel_over_verified_tls(secured):
    broker, files = secured
    assert_delivers(broker.addresses[0], broker.addresses[0], trusting(files))


def test_a_cluster_speaks_tls_to_clients_and_between_servers(nats, tmp_path):
    files = make_certificates(tmp_path, ["127.0.0.1"])
    with start_broker("nats", ACCESS, tls=files, servers=2) as cluster:
        assert_delivers(*cluster.addresses, trusting(files))
        route = re.search(rb"route connections on 127.0.0.1:(\d+)", cluster.servers[0]._log())[1]
        with socket.create_connection(("127.0.0.1", int(route)), timeout=20) as plain:
            context = trusting(files)
            context.load_cert_chain(files.certificate, files.key)
            with context.wrap_socket(plain, server_hostname="127.0.0.1") as secure:
                assert secure.recv(4) == b"INFO"


def test_only_the_given_names_and_authority_verify(secured, tmp_path):
    broker, files = secured
    for name in ("broker", "bücher.example"):
        assert shake_hands(broker, trusting(files), name) in ("TLSv1.2", "TLSv1.3")
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands(broker, trusting(files), "other")
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(broker, trusting(make_certificates(tmp_path, ["broker"])), "broker")


def test_a_tls_listener_refuses_plain_mqtt(secured):
    plain = Wire(secured[0])
    with pytest.raises((ConnectionError, AssertionError)):  # a hang-up, or a TLS alert
        plain.hello(T.username(0), ACCESS.passwords[0])
    plain.close()


def test_the_key_is_private_and_never_replaced(tmp_path):
    files = make_certificates(tmp_path, ["::1"])
    key = files.key.read_bytes()
    assert files.key.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="exists"):
        make_certificates(tmp_path, ["::1"])
    assert files.key.read_bytes() == key


@pytest.mark.parametrize("hosts", [[], [""], ["a b"], ["mqtt://broker"], ["broker:8883"], ["a..b"]])
def test_a_wrong_host_is_refused_before_anything_is_written(tmp_path, hosts):
    with pytest.raises(InputError, match="host name"):
        make_certificates(tmp_path, hosts)
    assert not list(tmp_path.iterdir())


def test_a_missing_or_foreign_key_is_named(kind, tmp_path):
    ours, theirs = (make_certificates(tmp_path / name, ["broker"]) for name in "ab")
    for key in (theirs.key, tmp_path / "absent.pem"):
        with pytest.raises(InputError, match=f"cannot serve TLS with .*{key.name}"):
            start_broker(kind, ACCESS, tls=TlsFiles(ours.ca, ours.certificate, key))
