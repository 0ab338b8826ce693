"""Who can speak, and on which topics.

Topics and logins hold node numbers, never names, so no user's text can become MQTT syntax.
"""

from dataclasses import dataclass
from typing import TypeAlias

Party: TypeAlias = int  # a node's number, or one of the roles below
RECORDER: Party = -1
COORDINATOR: Party = -2
EAVESDROPPER: Party = -3
ROLES = {RECORDER: "recorder", COORDINATOR: "coordinator", EAVESDROPPER: "eavesdropper"}


def label(party: Party) -> str:
    """A party's name in topics, logins and file names."""
    return ROLES.get(party) or f"node-{party}"


def party_of(text: str) -> Party | None:
    """The party with this label, if any."""
    number = text.removeprefix("node-")
    if number.isdecimal() and len(number) < 10 and label(int(number)) == text:
        return int(number)
    return next((party for party, role in ROLES.items() if role == text), None)


@dataclass(frozen=True)
class Topics:
    """The topics of one deployment. Passing None for a party gives a filter that matches any."""

    deployment: str  # lower-case letters and digits; keeps networks on one broker apart

    def state(self, sender: Party | None) -> str:
        """Where a node publishes each of its states, once. These are the observable topics."""
        return f"topoveil/{self.deployment}/state/{_level(sender)}"

    def control(self, sender: Party | None, addressee: Party | None) -> str:
        """Where one party speaks to one other: set-up, acknowledgements and retransmissions."""
        return f"topoveil/{self.deployment}/control/{_level(sender)}/{_level(addressee)}"

    def reading(self, node: Party | None) -> str:
        """Where an MQTT client gives a sensor node its readings."""
        return f"topoveil/{self.deployment}/reading/{_level(node)}"

    def agreed(self, node: Party | None) -> str:
        """Where a sensor node gives its client the agreed values, as JSON."""
        return f"topoveil/{self.deployment}/agreed/{_level(node)}"

    def status(self, node: Party | None) -> str:
        """Where a sensor node tells its client how it is doing, as JSON."""
        return f"topoveil/{self.deployment}/status/{_level(node)}"

    def username(self, party: Party) -> str:
        """The party's login."""
        return f"{self.deployment}-{label(party)}"

    def client_username(self, node: int) -> str:
        """The login of the MQTT client that serves a sensor node."""
        return f"{self.deployment}-client-{node}"


def _level(party: Party | None) -> str:
    return "+" if party is None else label(party)
