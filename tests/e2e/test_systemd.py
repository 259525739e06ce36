"""The .deb and its unit under a real systemd, as an operator uses them.

It runs as root, and only when asked: CAUSEWAY_TEST_SYSTEMD=DIR names a Debian root that has systemd
and the package's dependencies. docs/testing.md shows how to make one.
"""

import contextlib
import json
import os
import re
import shutil
from pathlib import Path

import pytest
import yaml
from cryptography import x509

from harness import pki, wait_for
from harness.machine import Machine
from harness.package import PAYLOAD, asked_for, make_package
from harness.peering import A, B

pytestmark = [pytest.mark.plain_build_only, asked_for("CAUSEWAY_TEST_SYSTEMD")]

ETC = "/etc/causeway"
NEAR, FAR = "192.0.2.1", "192.0.2.2"
ALONE = {"node": "ipn:1.0"}
CAP_NET_RAW = 13


class Station(Machine):
    def configure(self, config):
        self.path(f"{ETC}/causeway.yaml").write_text(yaml.dump(config, sort_keys=False))

    def serve(self, config):
        self.configure(config)
        self.shell("systemctl enable --now causeway")

    def give(self, file):
        """Installs a key or a certificate for the service, and returns its name there."""
        shutil.copy(file, self.path(ETC))
        self.shell(f"chown causeway {ETC}/{file.name}")
        return file.name

    def unit(self, name):
        return self.shell(f"systemctl show --value --property={name} causeway")

    def journal(self, options=""):
        return self.shell(f"journalctl --sync; journalctl --output=cat --unit=causeway {options}")

    def show(self, table):
        return json.loads(self.shell(f"causeway show {table} --json"))

    def send(self, to):
        self.shell(f"causeway send --to {to} /root/file")

    def expect_file(self, on):
        self.shell(f"cmp /root/file $(causeway recv --on {on} --count 1 --out /root/inbox)")


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return make_package(tmp_path_factory.mktemp("package"))


@pytest.fixture
def station(package, cleanup, logs, tmp_path):
    """A booted machine on which the package has just been installed."""
    made = cleanup.enter_context(contextlib.closing(Station()))
    made.boot(Path(os.environ["CAUSEWAY_TEST_SYSTEMD"]), tmp_path)
    logs.append(("journal", tmp_path / "journal"))
    cleanup.callback(lambda: (tmp_path / "journal").write_text(made.journal()))
    shutil.copy(package, made.path("/root/causeway.deb"))
    made.path("/root/file").write_bytes(PAYLOAD)
    made.shell("dpkg --install /root/causeway.deb")
    return made


def test_start_reload_crash_and_stop_keep_the_bundles(station):
    station.shell("systemctl start causeway")
    assert (station.unit("ActiveState"), station.unit("UnitFileState")) == ("inactive", "disabled")

    # Someone tries it by hand first, and so leaves a store that root owns.
    station.configure(ALONE)
    station.shell("causeway run & until causeway show links; do sleep 0.1; done; kill $!; wait $!")
    station.serve(ALONE)
    station.send("ipn:2.1")
    first = station.unit("MainPID")

    station.configure({**ALONE, "nodes": 2})
    station.shell("systemctl reload causeway", status=1)
    assert re.search(r"^error: not reloaded.*unknown key 'nodes'", station.journal("-p err"), re.M)
    assert "info: ipn:1.0 is ready" in station.journal("-p info..info")
    station.configure({**ALONE, "links": [{"name": "out", "type": "udp", "remote": "localhost",
                                           "rate": "1 Mbit/s", "neighbor": "ipn:3.0"}]})
    station.shell("systemctl reload causeway")
    wait_for(lambda: station.show("links")[0]["state"] == "up", "the name to be looked up")
    assert (station.unit("MainPID"), station.unit("ActiveState")) == (first, "active")

    station.send("ipn:1.1")
    station.shell("systemctl restart causeway; systemctl kill --signal=KILL causeway")
    wait_for(lambda: (station.unit("NRestarts"), station.unit("ActiveState")) == ("1", "active"),
             "systemd to start it again")
    station.expect_file("ipn:1.1")
    station.shell("systemctl stop causeway")
    assert station.unit("Result") == "success"
    assert "stopped (stored bundles: 1)" in station.journal()


def test_upgrade_restarts_and_purge_keeps_the_bundles(station, tmp_path):
    newer = make_package(tmp_path, "-D", "CPACK_PACKAGE_VERSION=99",
                         "-D", "CPACK_DEBIAN_PACKAGE_SHLIBDEPS=OFF")
    shutil.copy(newer, station.path("/root/newer.deb"))
    station.serve(ALONE)
    station.send("ipn:1.1")
    first = station.unit("MainPID")
    station.shell("dpkg --install /root/newer.deb")
    assert station.unit("ActiveState") == "active" and station.unit("MainPID") != first

    station.shell("dpkg --remove causeway")
    assert (station.unit("ActiveState"), station.unit("LoadState")) == ("inactive", "not-found")
    station.shell("dpkg --install /root/causeway.deb")
    assert (station.unit("ActiveState"), station.unit("UnitFileState")) == ("inactive", "enabled")

    station.shell("systemctl start causeway; dpkg --purge causeway")
    assert station.shell("find /etc/systemd /usr -name '*causeway*'") == ""
    station.shell("dpkg --install /root/causeway.deb; systemctl start causeway")
    station.expect_file("ipn:1.1")


@pytest.mark.parametrize("user", ["dpp", "tcpcl"])
def test_key_that_the_service_cannot_read_fails_it_for_good(station, tmp_path, user):
    tls = pki.Authority(tmp_path).issue("ipn:100.1.0")
    tls = {name: station.give(file) for name, file in tls.items()}
    station.shell(f"causeway keygen --domain {A} --out {ETC}/a.key; chown root {ETC}/*.key")
    uses = {"dpp": {"dpp": {"key": "a.key"}},
            "tcpcl": {"links": [{"name": "in", "type": "tcpcl", "listen": "127.0.0.1", **tls}]}}
    station.configure({"node": "ipn:100.1.0", "domain": A, **uses[user]})
    assert "Permission denied" in station.shell("runuser -u causeway causeway check", status=2)
    station.shell("systemctl start causeway", status=1)
    assert (station.unit("ActiveState"), station.unit("ExecMainStatus")) == ("failed", "2")
    assert ".key: Permission denied" in station.journal("-p err")

    station.shell(f"chgrp causeway {ETC}/*.key; chmod 640 {ETC}/*.key; systemctl start causeway")


def test_the_manuals_additions_open_the_sandbox(station):
    station.shell("install -d -o causeway /srv/dtn /etc/systemd/system/causeway.service.d")
    station.configure({**ALONE, "state_dir": "/srv/dtn", "metrics": "127.0.0.1:80"})
    station.shell("systemctl start causeway", status=1)
    assert "Read-only file system" in station.journal()
    station.path("/etc/systemd/system/causeway.service.d/override.conf").write_text(
        "[Service]\nReadWritePaths=/srv/dtn\nAmbientCapabilities=CAP_NET_BIND_SERVICE\n"
        "CapabilityBoundingSet=CAP_NET_BIND_SERVICE\n")
    station.shell("systemctl daemon-reload; systemctl restart causeway")
    assert "causeway_info" in fetch(station, 80, "/metrics")


def fetch(host, port, path):
    with host.socket() as client:
        client.connect(("127.0.0.1", port))
        client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return client.makefile().read()


def links_of(here, there, mac, node, domain, tls):
    """One of each kind, as the end at `here` has it."""
    def ends(port):
        return {"listen": f"{here}:{port}", "remote": f"{there}:{port}"}

    kinds = [{"type": "tcpcl", **ends(4001), **tls}, {"type": "mtcp", **ends(4002)},
             {"type": "stcp", **ends(4003)}, {"type": "udp", **ends(4004), "rate": "1 Gbit/s"},
             {"type": "btpu-udp", **ends(4005), "rate": "1 Gbit/s", "wire": "draft-02",
              "fec": "10%"},
             {"type": "btpu-ethernet", "interface": "wire", "remote": mac, "rate": "10 Gbit/s"}]
    return [{"name": kind["type"], "neighbor": node, "domain": domain, **kind} for kind in kinds]


def test_every_link_and_a_peering_work_in_the_sandbox(station, namespace, gateway, name_server,
                                                      tmp_path):
    beyond, authority = namespace(), pki.Authority(tmp_path)
    near_mac, far_mac = station.connect(beyond, "wire", addresses=(f"{NEAR}/24", f"{FAR}/24"))
    names = name_server(host=beyond, ip=FAR)

    def settings(node, domain, here, install, peer):
        tls = authority.issue(node, also=[x509.DNSName(domain)])
        tls = {name: install(file) for name, file in tls.items()}
        dpp = {"key": install(names.new_key(domain).path), "listen": here,
               "resolver": names.address, "advertise": [{"patterns": node.replace("1.0", "*")}],
               "tls": {"certificate": tls["tls_certificate"], "key": tls["tls_key"]},
               "peers": [{**peer, "tls": "mutual", "tls_ca": tls["tls_ca"]}]}
        return {"node": node, "domain": domain, "metrics": "localhost", "dpp": dpp}, tls

    near, near_tls = settings("ipn:100.1.0", A, NEAR, station.give, {"domain": B, "address": FAR})
    far, far_tls = settings("ipn:200.1.0", B, FAR, str, {"domain": A, "passive": True})
    far = gateway(far, host=beyond)
    station.serve(near)
    assert far.wait_for_peer(A)["tls"]
    status = station.shell(f"cat /proc/{station.unit('MainPID')}/status")
    assert re.findall(r"^(?:CapEff|CapBnd|Seccomp):\s+(\w+)", status, re.M) == [
        f"{1 << CAP_NET_RAW:016x}"] * 2 + ["2"]

    for ours, theirs in zip(links_of(NEAR, FAR, far_mac, "ipn:200.1.0", B, near_tls),
                            links_of(FAR, NEAR, near_mac, "ipn:100.1.0", A, far_tls)):
        far.config["links"] = [theirs]
        far.write_config()
        far.run("reload")
        station.configure({**near, "links": [ours]})
        station.shell("systemctl reload causeway")
        station.send("ipn:200.1.1")
        assert far.recv("ipn:200.1.1") == [PAYLOAD], ours["type"]
        far.send("ipn:100.1.1", PAYLOAD)
        station.expect_file("ipn:100.1.1")
        assert station.show("links")[0]["bundles_sent"] > 0

    assert f'causeway_peer_routes{{domain="{B}"}} 1' in fetch(station, 9464, "/metrics")
    assert "<title>Causeway" in fetch(station, 9464, "/")
    assert "not permitted" not in station.journal() and station.journal("-p err") == ""
