"""A node that cannot work names the likely cause in its log, and has no health file."""

import shutil

from tests.sensors.site import NODE, Site, free_port, until


def test_wrong_ports_tls_and_access_lists_are_named(site, tmp_path, mosquitto):
    """All at once, since each takes a few seconds to be logged."""
    site.deploy("ring:6", "--timeout=3")
    (site.folder / "broker" / "acl").write_text("user someone\ntopic read #\n")
    (tmp_path / "secure").mkdir()
    secure = Site(tmp_path / "secure", mosquitto)
    secure.deploy("ring:3", "--tls")
    try:
        site.start_broker()
        secure.start_broker()
        cases = {
            1: ({"port": free_port()}, "that port is closed"),
            2: ({"tls": True}, "probably speaks no TLS"),
            3: ({"port": secure.port}, "probably expects TLS"),
            4: ({}, "access list is probably not this deployment's"),
            5: ({}, "access list is probably not this deployment's"),
        }
        for name, (change, _) in cases.items():
            site.edit(site.file(name), lambda config, change=change: config["broker"].update(change))
        nodes = {name: site.node(name) for name in cases}
        lenient = site.node(6, ["--stdin", "--health=connection"])
        for name, (_, words) in cases.items():
            nodes[name].says(words)
            assert not nodes[name].health.exists()
        assert "access list" not in nodes[1].log
        lenient.says("waits for")
        assert lenient.health.exists()
    finally:
        secure.close()


def test_two_copies_of_a_node_are_named(site, tmp_path):
    nodes = site.run(3, "ring:3", "--design=none", "--on-loss=wait", "--timeout=2")
    beside = site.node(1)
    assert beside.status() == 2 and "running already" in beside.log
    for name in ("fresh", "clone"):
        (tmp_path / name).mkdir()
    fresh = site.node(1, folder=tmp_path / "fresh")
    assert fresh.status() == 2 and "another copy of this node" in fresh.log
    shutil.copytree(site.folder / "journal", tmp_path / "clone" / "journal")
    clone = site.node(1, folder=tmp_path / "clone")
    for copy in (nodes[1], clone):
        copy.says("another copy of this party is probably running")
        until(lambda copy=copy: not copy.health.exists())


def test_a_node_that_cannot_log_in_does_not_hold_up_the_others_of_its_process(site):
    site.deploy("ring:3")
    site.start_broker()
    site.edit(site.file(1), lambda config: config["broker"].update(port=free_port()))
    nodes = site.start([*NODE, *map(site.file, (1, 2, 3))])
    nodes.says("node '1' cannot use the broker")
    nodes.says("node '2' waits for node '1', which it has not heard yet")
