"""`deploy --check` and `deploy --install`: for a broker that the user runs."""

import contextlib
import os
import ssl
import stat
from pathlib import Path

from topoveil.atomic import write_atomically
from topoveil.errors import InputError, RunError
from topoveil.wording import counted
from topoveil_broker import shared_files
from topoveil_broker.isolation import Delivery, Isolation, check_isolation
from topoveil_lab.deploy.stored import StoredDeployment, name_of, target_of

_EXAMPLES = 3


def check(folder: Path) -> str:
    """Prove that a deployment's broker delivers what it should, and nothing else. Returns the finding.

    Raises:
        InputError: The folder is not a deployment for hosts.
        RunError: The broker cannot be reached, or does not enforce the deployment's rights.
    """
    stored = _for_hosts(folder, "--check")
    nodes, site, observed = stored.nodes, stored.site, set(stored.description.observed())
    access = stored.access(
        {node: tuple(j for j in config.settings.row if j != node) for node, config in nodes.items()},
        [node for node, config in nodes.items() if name_of(config) in observed],
        {node: config.broker.password for node, config in nodes.items()},
    )
    known = stored.known_logins()
    accounts = {name: account for name, account in access.accounts().items() if name in known}
    tls = ssl.create_default_context(cadata=site.ca) if site.tls else None
    found = check_isolation(accounts, site.addresses, tls)
    if not found.holds:
        raise RunError("\n".join(["the broker does not enforce this deployment's rights.", *_faults(found)]))
    return (
        f"The broker keeps the parties apart. With {counted(len(accounts), 'login')}, all {found.allowed:,} "
        f"allowed messages arrived, and {found.refused:,} forbidden attempts brought none."
    )


def install(folder: Path, password_file: Path, acl_file: Path, replace: bool = False) -> str:
    """Put a deployment's logins and rights into the files of an existing Mosquitto. Returns the next step.

    Entries of an earlier state of the same deployment are replaced, and all others stay.

    Raises:
        InputError: A file cannot be read or written, or another deployment has this name and not `replace`.
    """
    stored = _for_hosts(folder, "--install")
    if stored.site.cluster:
        raise InputError("--install is for Mosquitto. Copy broker/users.conf to each NATS server instead.")
    name = stored.sample.broker.deployment
    passwords, acl = (_read(stored.broker_path(file)) for file in ("passwords", "acl"))
    their_passwords, their_acl = _read(password_file), _read(acl_file)
    if os.path.samefile(password_file, acl_file):
        raise InputError("--password-file and --acl-file name one file. Give each its own.")
    if not replace and shared_files.is_another_deployment(their_passwords, passwords, name):
        raise InputError(
            f"{password_file} holds another deployment called {name!r}. Deploy under another --name, "
            "or add --replace, which locks the other one out."
        )
    _rewrite(acl_file, shared_files.merged_acl(their_acl, acl, name))
    _rewrite(password_file, shared_files.merged_passwords(their_passwords, passwords, name))
    return (
        f"The logins of {name!r} are installed. Reload Mosquitto, and run: topoveil deploy --check {folder}"
    )


def _for_hosts(folder: Path, flag: str) -> StoredDeployment:
    if (target := target_of(folder)) != "hosts":
        raise InputError(f"{flag} is for --target hosts. A {target} deployment brings its own broker.")
    return StoredDeployment.read(folder)


def _faults(found: Isolation) -> list[str]:
    def examples(deliveries: tuple[Delivery, ...], verb: str) -> list[str]:
        return [f"  {d.topic} from {d.sender} {verb} {d.reader}" for d in deliveries[:_EXAMPLES]]

    lines = []
    if found.login_faults:
        lines += ["Its logins are wrong:", *(f"  {fault}" for fault in found.login_faults[:_EXAMPLES])]
    if found.leaked:
        lines += [f"{counted(len(found.leaked), 'forbidden message')} arrived, such as:"]
        lines += examples(found.leaked, "reached")
        lines += ["It has no access list, grants wildcards to all, or holds these logins twice."]
    if found.missing:
        lines += [f"{counted(len(found.missing), 'allowed message')} did not arrive, such as:"]
        lines += examples(found.missing, "did not reach")
    return [*lines, "Give it the files in broker/ (`topoveil deploy --install` merges them), and reload it."]


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="surrogateescape")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path and your rights.") from None


def _rewrite(path: Path, text: str) -> None:
    """The file keeps its owner and mode, which Mosquitto checks."""
    path = path.resolve()
    try:
        before = path.stat()
        write_atomically(path, text.encode(errors="surrogateescape"), private=True, durable=True)
        with contextlib.suppress(AttributeError):  # Windows has no owners
            os.chown(path, before.st_uid, before.st_gid)
        path.chmod(stat.S_IMODE(before.st_mode))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Run this as its owner, or root.") from None
