import ssl

import aiomqtt
import pytest

from tests.broker.wire import T, Wire, ring
from topoveil.errors import InputError
from topoveil_broker.certificates import make_certificates
from topoveil_broker.launch import start_broker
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


async def test_messages_travel_over_verified_tls(secured):
    broker, files = secured

    def client(i):
        login = {"username": T.username(i), "password": ACCESS.passwords[i]}
        return aiomqtt.Client(broker.host, broker.port, tls_context=trusting(files), **login)

    payload = bytes(range(256)) * 1024
    async with client(0) as sender, client(1) as reader:
        await reader.subscribe(T.state(0))
        await sender.publish(T.state(0), payload)
        assert (await anext(reader.messages)).payload == payload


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
