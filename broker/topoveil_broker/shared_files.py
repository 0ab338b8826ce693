"""Puts a deployment's logins into the files of a Mosquitto that also serves others.

Appending them is not safe. Where a login appears twice, Mosquitto 2.0 grants the rights of both, so that a
node hears the neighbours of an older network too, and Mosquitto 2.1 refuses to start.
"""

import re

_PARTY = r"(node-\d+|client-\d+(-reader)?|recorder|coordinator|eavesdropper)"


def is_another_deployment(existing: str, passwords: str, deployment: str) -> bool:
    """Return whether a broker's password file holds this name's logins, but none of these very lines."""
    theirs = {line for line in existing.splitlines() if _belongs(line.partition(":")[0], deployment)}
    return bool(theirs) and theirs.isdisjoint(passwords.splitlines())


def merged_passwords(existing: str, passwords: str, deployment: str) -> str:
    """Return a broker's password file, with `passwords` in place of any logins of this deployment."""
    lines = [line for line in existing.splitlines() if not _belongs(line.partition(":")[0], deployment)]
    return "".join(f"{line}\n" for line in lines) + passwords


def merged_acl(existing: str, acl: str, deployment: str) -> str:
    """Return a broker's ACL file, with `acl` in place of any blocks of this deployment."""
    lines, ours = [], False
    for line in existing.splitlines():
        keyword, *rest = line.split(maxsplit=1) or [""]
        if keyword == "user":
            ours = _belongs("".join(rest).strip(), deployment)
        if not ours or keyword not in ("user", "topic", ""):  # a pattern is for everyone, wherever it stands
            lines.append(line)
    return ("\n".join(lines).rstrip() + "\n\n").lstrip() + acl


def _belongs(username: str, deployment: str) -> bool:
    return bool(re.fullmatch(f"{re.escape(deployment)}-{_PARTY}", username))
