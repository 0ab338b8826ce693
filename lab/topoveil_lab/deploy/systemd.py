"""systemd units for a deployment on one's own machines. They hold no secret."""

from topoveil_broker.access import Access
from topoveil_lab.provisioning.configs import Site

HOME = "/var/lib/topoveil"
_MIN_OPEN_FILES = 65536  # leaves room for the nodes of later updates
_UNIT = """\
# Written by `topoveil deploy`. As root, on the machine that runs it:
#
#   useradd --system topoveil
#   install -D -o topoveil -g topoveil -m 600 -t {folder} {files}
#   cp systemd/{name}.service /etc/systemd/system/
#   systemctl enable --now {instance}
#
# Further arguments, such as `--run TAG`, go in /etc/default/topoveil as TOPOVEIL_ARGS="...".

[Unit]
Description={description}
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
User=topoveil
StateDirectory=topoveil
StateDirectoryMode=0700
WorkingDirectory={folder}
# Add the bin folder of your virtual environment, if it is not /opt/topoveil.
Environment=PATH=/opt/topoveil/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin
EnvironmentFile=-/etc/default/topoveil
ExecStart=/usr/bin/env {command}
{policy}
RestartSec=2
NoNewPrivileges=yes
PrivateTmp=yes
ProtectSystem=strict
ProtectHome=yes

[Install]
WantedBy=multi-user.target
"""
_UNLESS_INCURABLE = """\
Restart=on-failure
# Status 2 is a fault that a restart cannot cure, such as a wrong password.
RestartPreventExitStatus=2"""


def units(access: Access, site: Site, central: bool) -> dict[str, bytes]:
    """Return the unit files by path: one template for all nodes, and one for each other party."""
    found = _unit("node@", "node-NAME.json", "topoveil-node %i.json $TOPOVEIL_ARGS", instance="node-NAME")
    limit = max(access.open_files, _MIN_OPEN_FILES)
    serving = f"ExecReload=/bin/kill -HUP $MAINPID\nLimitNOFILE={limit}\nRestart=always"
    if site.cluster:
        found |= _unit("broker@", "broker/*", "nats-server -c server-%i.conf", serving, "K", f"{HOME}/broker")
    else:
        found |= _unit("broker", "broker/*", "mosquitto -c mosquitto.conf", serving, folder=f"{HOME}/broker")
    if central:
        files = f"coordinator.json\n#   cp -r journal {HOME}/ && chown -R topoveil: {HOME}"
        found |= _unit("coordinator", files, "topoveil-coordinator coordinator.json $TOPOVEIL_ARGS")
    if site.recorded:
        command = "python3 -m topoveil_lab.deploy.recorder recorder.json $TOPOVEIL_ARGS"
        resuming = "Restart=on-abnormal\nKillMode=mixed\nTimeoutStopSec=15min"
        found |= _unit("recorder", "recorder.json eavesdropper.json", command, resuming)
    return found


def _unit(
    party: str,
    files: str,
    command: str,
    policy: str = _UNLESS_INCURABLE,
    instance: str = "",
    folder: str = HOME,
) -> dict[str, bytes]:
    name = f"topoveil-{party}"
    text = _UNIT.format(
        name=name,
        instance=name + instance,
        description=f"topoveil {party.replace('@', ' %i')}",
        files=files,
        folder=folder,
        command=command,
        policy=policy,
    )
    return {f"systemd/{name}.service": text.encode()}
