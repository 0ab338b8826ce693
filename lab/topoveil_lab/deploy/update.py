"""`deploy --update`: changes a deployment to a new network, and as few of its files as possible."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import structs

from topoveil.example import example_network
from topoveil.topics import ROLES, Party
from topoveil.transport.config import Config
from topoveil.wording import listed, say
from topoveil_broker import mosquitto, nats
from topoveil_broker.access import Access, new_password
from topoveil_lab.deploy import clients, compose, swarm
from topoveil_lab.deploy.folder import replace_files
from topoveil_lab.deploy.replanning import (
    Change,
    describe,
    plan_again,
    renumber,
    with_expected_design,
    with_kept_values,
)
from topoveil_lab.deploy.stored import StoredDeployment, name_of, target_of
from topoveil_lab.deploy.targets import announce, check_size
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs
from topoveil_lab.provisioning.description import FILE, Description, encode, read_description
from topoveil_lab.provisioning.placement import in_order
from topoveil_lab.provisioning.services import slug
from topoveil_node.config import NodeConfig

_NEW_DESIGN = (
    "warning: under {} the nodes will make a new design. It exposes edges that the last one hid, to anyone "
    "who watches both. --design relay has no such cost."
)
_SCHEDULE = ("rounds", "hops", "plain_rounds")  # all nodes must have the same


def description_in(folder: Path) -> Description:
    """Return what a deployment was made from. Raises InputError if the folder holds none."""
    if target_of(folder) == "compose" and not (folder / FILE).exists():
        return Description.of(example_network(), Options(runtime="docker"), None, ())
    return read_description(folder / FILE)


def site_flags(folder: Path) -> dict[str, object]:
    """Return the flags of `topoveil deploy` that say where the deployment in `folder` runs."""
    if (target := target_of(folder)) != "hosts":
        return {"target": target}
    stored = StoredDeployment.read(folder)
    site, name = stored.site, stored.sample.broker.deployment
    flags = {
        "target": target,
        "name": name,
        "tls": site.tls,
        "sensors": site.sensors,
        "recorder": site.recorded,
    }
    return flags | ({} if site.cluster else {"broker_host": site.host, "broker_port": site.port})


def update(folder: Path, change: Change) -> list[str]:
    """Change the deployment in `folder`, and return the steps that put the change in force.

    Raises:
        InputError: The folder is incomplete, or the new network cannot run. Nothing has changed then.
    """
    check_size(change.network.n, target_of(folder))
    if target_of(folder) == "compose":
        return _update_compose(folder, change)
    stored = StoredDeployment.read(folder)
    old, site = stored.description, stored.site
    before = {name_of(config): config for config in stored.nodes.values()}
    gapless = site.recorded or old.options.spec.central
    numbers = renumber(
        {name: own.settings.node for name, own in before.items()}, change.network.names, gapless
    )
    description = describe(old, numbers, change)
    if not site.sensors and change.values is None:
        description = with_kept_values(
            description, {name: own.settings.values for name, own in before.items()}
        )
    number_at = list(numbers.values())
    plan = with_expected_design(plan_again(description, stored, before, change.rounds), number_at)

    passwords = {
        k: before[name].broker.password if name in before else new_password() for name, k in numbers.items()
    }
    senders = {number_at[i]: tuple(number_at[j] for j in row) for i, row in enumerate(plan.network.senders)}
    access = stored.access(senders, [number_at[i] for i in plan.observed], passwords)
    parties = _configs(description, plan, access, stored, number_at)
    services = _services(numbers, {name: stored.services[own.settings.node] for name, own in before.items()})
    changed = [node for name, node in numbers.items() if parties[node] != before.get(name)]
    removed = [stored.services[own.settings.node] for name, own in before.items() if name not in numbers]
    redesigned = bool(changed) and not plan.spec.relayed
    if redesigned:
        revision = 1 + max(own.settings.revision for own in before.values())
        parties |= {node: _with(parties[node], revision=revision, members=len(numbers)) for node in changed}
    announce(plan, replace(plan.options, rounds=plan.rounds))

    files = _rights_files(access, stored)
    for party in [*changed, *(role for role in ROLES if role in parties)]:
        files |= configs.party_files(plan, parties[party], f"{services[party]}.json")
    obsolete = [f"{service}.json" for service in removed]
    if site.target == "swarm":
        public, files = swarm.updated_files(folder, description, access.topics.deployment, services, files)
        obsolete = [f"secrets/{name}" for name in obsolete]
    else:
        public, files = {}, files | clients.client_files(access, parties, services)
    replace_files(
        folder, public, files | {FILE: encode(description)}, [*obsolete, *map(clients.path_of, removed)]
    )

    if redesigned:
        say(_NEW_DESIGN.format(plan.options.design))
    if moved := [name for name in numbers if name in before and before[name].settings.node != numbers[name]]:
        say(
            f"note: a recorder or a coordinator allows no gap in the numbers, so {listed(moved)} got another."
        )
    healing = plan.on_loss == "heal" and site.sensors and not site.recorded
    restart_all = not healing or plan.rounds != stored.sample.settings.rounds
    return _steps(stored, [services[node] for node in changed], removed, restart_all, plan)


def _update_compose(folder: Path, change: Change) -> list[str]:
    """Its set-up service derives every file from the description, at each start."""
    old = description_in(folder)
    numbers = renumber(
        {name: node for node, name in enumerate(old.names)}, change.network.names, gapless=True
    )
    description = describe(old, numbers, change)
    if change.values is None and old.values:
        description = with_kept_values(
            description, dict(zip(old.names, zip(*old.values, strict=True), strict=True))
        )
    announce(description.seeded().plan(say), description.options)
    previous = {"docker-compose.yml.old": (folder / "docker-compose.yml").read_bytes()}
    replace_files(folder, previous | compose.public_files(description), {FILE: encode(description)})
    if not old.options.spec.relayed:
        say(_NEW_DESIGN.format(old.options.design))
    return ["docker compose up --remove-orphans", "", "Copy any edits of yours from docker-compose.yml.old."]


def _configs(
    description: Description, plan: Plan, access: Access, stored: StoredDeployment, number_at: Sequence[int]
) -> dict[Party, Config]:
    """A node that stays gets only what the new network changes, so edits to its file survive."""
    site, before = stored.site, {name_of(config): config for config in stored.nodes.values()}
    by_place = {place: access.passwords[number] for place, number in enumerate(number_at)}
    logins = replace(access, passwords={**access.passwords, **by_place})
    fresh = configs.configs(description, plan, logins, site, stored.sample.run)
    found = {party: config for party, config in fresh.items() if party in ROLES}
    for place, (name, node) in enumerate(zip(description.names, number_at, strict=True)):
        config = fresh[place]
        assert isinstance(config, NodeConfig)
        settings = config.settings
        if name not in before:
            login = configs.login_of(node, access, site, in_order(site.addresses, node, node))
            config = _with(structs.replace(config, broker=login), bound=stored.sample.settings.bound)
        found[node] = _with(
            before.get(name, config),
            node=node,
            names={number_at[j]: text for j, text in settings.names.items()},
            row={number_at[j]: weight for j, weight in settings.row.items()},
            listeners=tuple(number_at[j] for j in settings.listeners),
            **{key: getattr(settings, key) for key in (*_SCHEDULE, "values", "epochs")},
        )
    return found


def _with(config: Config, **settings: Any) -> NodeConfig:
    assert isinstance(config, NodeConfig)
    return structs.replace(config, settings=structs.replace(config.settings, **settings))


def _services(numbers: Mapping[str, int], kept: Mapping[str, str]) -> dict[Party, str]:
    services, taken = dict(ROLES), {"node", *kept.values()}
    for name, node in numbers.items():
        choices = (f"node-{slug(name)}", *(f"node-{k}-{slug(name)}" for k in range(node, node + len(taken))))
        services[node] = kept.get(name) or next(c for c in (c.rstrip("-") for c in choices) if c not in taken)
        taken.add(services[node])
    return services


def _rights_files(access: Access, stored: StoredDeployment) -> dict[str, bytes]:
    if stored.site.cluster:
        texts = {nats.USERS_FILE: nats.users_file(access)}
    else:
        path, unused = stored.broker_path("passwords"), [role for role in ROLES if role not in stored.roles]
        previous = path.read_text(errors="replace") if path.exists() else ""
        passwords = mosquitto.password_file(access, previous, keep=set(map(access.topics.username, unused)))
        texts = {"passwords": passwords, "acl": mosquitto.acl_file(access)}
    prefix = "" if stored.target == "swarm" else "broker/"
    return {prefix + name: text.encode() for name, text in texts.items()}


def _steps(
    stored: StoredDeployment, changed: list[str], removed: list[str], restart_all: bool, plan: Plan
) -> list[str]:
    tag = f"run{secrets.token_hex(2)}"
    if stored.target == "swarm":
        return ["docker stack rm NAME", f"TOPOVEIL_RUN={tag} docker stack deploy -c stack.yml NAME"]
    if not changed and not removed:
        return ["No node's file has changed."]
    rights = "broker/users.conf" if stored.site.cluster else "broker/passwords and broker/acl"
    roles = [name for role, name in ROLES.items() if role in stored.roles]
    files = [f"{name}.json" for name in [*changed, *roles]] + ["journal/"] * bool(plan.central)
    return [
        *[f"stop for good: {', '.join(removed)}"] * bool(removed),
        f"give the broker {rights}, and reload it with SIGHUP",
        *["  (a shared Mosquitto gets them by `topoveil deploy --install`)"] * (not stored.site.cluster),
        f"hand out: {' '.join(files)}",
        f"restart every party with the same new tag: --run {tag}"
        if restart_all
        else "start or restart just those nodes. The others keep running.",
    ]
