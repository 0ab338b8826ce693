"""The table of rights, and its two renderings: Mosquitto's files and the embedded broker's routes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from tests.broker.wire import T, ring
from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Topics
from topoveil_broker import mosquitto
from topoveil_broker.access import Access
from topoveil_broker.embedded.routes import Grants, Router, Subscriptions


def paths(*levels):
    return st.lists(st.sampled_from(levels), min_size=1, max_size=3).map("/".join)


def test_passwords_are_fresh_and_shown_nowhere():
    first, second = ring(5), ring(5)
    assert len({*first.passwords.values(), *second.passwords.values()}) == 16
    shown = repr(first) + mosquitto.password_file(first) + mosquitto.acl_file(first)
    assert not any(password in shown for password in first.passwords.values())


def test_given_passwords_are_kept_and_must_be_complete():
    passwords = dict(ring(2).passwords)
    assert Access.create(T, [[1], [0]], [], passwords).passwords == passwords
    del passwords[RECORDER]
    with pytest.raises(InputError, match="recorder has no password"):
        Access.create(T, [[1], [0]], [], passwords)


@pytest.mark.parametrize(
    ("name", "senders", "observed", "cause"),
    [
        ("a\nuser b", [[]], [], "deployment name"),
        ("+", [[]], [], "deployment name"),
        ("a", [[1]], [], "no node 1"),
        ("a", [[]], [RECORDER], "no node -1"),
    ],
)
def test_a_wrong_network_is_refused(name, senders, observed, cause):
    with pytest.raises(InputError, match=cause):
        Access.create(Topics(name), senders, observed)


def test_the_roles_rights_do_not_grow_with_the_network():
    small, large = ring(3, range(3)), ring(1000, range(1000))
    for role in (RECORDER, COORDINATOR, EAVESDROPPER):
        assert small.rights[role] == large.rights[role]


@pytest.mark.parametrize(("observed", "lines"), [(0, 0), (20, 20), (21, 10), (29, 2), (30, 1)])
def test_the_eavesdroppers_acl_takes_the_quicker_form(observed, lines):
    block = mosquitto.acl_file(ring(30, range(observed))).partition(f"user {T.username(EAVESDROPPER)}\n")[2]
    assert len(block.splitlines()) == lines


def test_a_path_cannot_add_a_setting():
    with pytest.raises(InputError, match="acl_file"):
        mosquitto.configuration(password_path="p", acl_path="a\nallow_anonymous true")


@given(st.dictionaries(st.sampled_from("xyz"), st.lists(paths("a", "b", "+"))), paths("a", "b"))
def test_the_index_of_rights_agrees_with_trying_each_filter(filters, topic):
    expected = {login for login, own in filters.items() if any(topic_matches_sub(f, topic) for f in own)}
    assert Grants(filters).holders(topic) == expected


@given(paths("a", "b", "", "+"), st.sampled_from(["", "/#"]), paths("a", "b", ""))
def test_subscriptions_match_as_in_paho(stem, ending, topic):
    subscriptions = Subscriptions()
    subscriptions.add(stem + ending)
    assert subscriptions.cover(topic) == topic_matches_sub(stem + ending, topic)


def test_malformed_and_countless_subscriptions_are_refused():
    router, client = Router({"x": ring(2).rights[0]}), object()
    router.join("x", client)
    assert not any(router.subscribe(client, bad) for bad in ("", "a+", "#/a", "a/b#"))
    granted = [router.subscribe(client, f"a/{i}") for i in range(200)]
    assert granted[0] and not granted[-1]
