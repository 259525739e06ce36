"""Settings, keys, certificates and hex in the forms in which people save and paste them."""

import textwrap

import pytest

from harness import PROJECT, causeway, free_address, keygen, pki

SITE = """\
node: ipn:977000.1.0
domain: dsn.example.org
state_dir: state
metrics: 127.0.0.1:9464
links:
  - name: to-esa
    type: btpu-udp
    listen: 127.0.0.1:4556
    remote: 127.0.0.1:4557
    neighbor: ipn:977001.1.0
    domain: esa.example.org
    rate: 100 Mbit/s
    wire: draft-00
    pdu_size: 1472
    fixed_size: false
    window: 16
    repeat: 1
  - name: downlink
    type: btpu-ethernet
    interface: eth1
    remote: "02:00:00:00:00:02"
    ethertype: 0x88b5
    neighbor: ipn:977000.2.0
    rate: 1 Gbit/s
    wire: draft-02
    fec: 10%
routes:
  - to: ipn:977000.*
    via: ipn:977000.2.0
store:
  limit: 10 GiB
dpp:
  listen: 127.0.0.1:4600
  key: dsn.key
  resolver: 127.0.0.1:5353
  hold_time: 90s
  advertise:
    - patterns:
        - ipn:977000.*
        - dtn://*.dsn.example.org
      metric: 10
      valid_from: 2040-03-01T10:00:00Z
  peers:
    - domain: esa.example.org
      address: 127.0.0.1:4601
"""
TIME = "2040-03-01T10:00:00Z"

SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "indented": lambda text: textwrap.indent(text, "    ").encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").rstrip().encode(),
    "among text": lambda text: f"# Troms\u00f8\n\n{text}\n# the end\n".encode(),
}


@pytest.fixture
def check(tmp_path):
    keygen("dsn.example.org", tmp_path / "dsn.key")

    def run(content, status=0):
        (tmp_path / "site.yaml").write_bytes(content.encode() if isinstance(content, str)
                                             else content)
        result = causeway("check", "-c", "site.yaml", cwd=tmp_path, status=status)
        return result.stderr if status else result.stdout
    return run


def changed(*pairs):
    text = SITE
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def test_settings_mean_the_same_in_every_form(check):
    clean = check(SITE)
    assert "rate 100 Mbit/s" in clean and f"from {TIME}" in clean
    forms = {name: save(SITE) for name, save in SAVED.items()} | {
        "quoted": changed(("ipn:977000.1.0", '"ipn:977000.1.0"'), ("100 Mbit/s", "'100Mbps'"),
                          ("metric: 10", 'metric: "10"'), (TIME, f'"{TIME}"')),
        "bare": changed(('"02:00:00:00:00:02"', "02:00:00:00:00:02"), ("100 Mbit/s", "100000000")),
        "anchors": changed(("neighbor: ipn:977000.2.0", "neighbor: &next ipn:977000.2.0"),
                           ("via: ipn:977000.2.0", "via: *next")),
        "letter case": changed(("btpu-udp", "BTPU-UDP"), ("draft-02", "Draft-02"), ("GiB", "gib"),
                               ("Mbit/s", "MBIT/S"), ("false", "FALSE"), ("90s", "90S"),
                               ("esa.example.org", "ESA.Example.org")),
        "RFC 3339 offset": changed((TIME, "2040-03-01t11:00:00.000+01:00")),
        "YAML timestamp": changed((TIME, "2040-3-1 5:00:00 -5")),
    }
    assert [name for name, content in forms.items() if check(content) != clean] == []


def test_what_is_ambiguous_gets_a_line_a_cause_and_a_fix(check):
    for old, new, line, words in [("100 Mbit/s", "10 MB", 12, ["ambiguous", "10 Mbit/s"]),
                                  (TIME, "2040-03-01 10:00:00", 42, ["zone", "Z"]),
                                  ("window", "windwo", 16, ["unknown key", "'window'"]),
                                  ("repeat: 1", "window: 8", 17, ["from line 16", "keep one"])]:
        said = check(changed((old, new)), status=2)
        assert all(part in said for part in [f"site.yaml:{line}: ", *words]), said


def test_keys_and_certificates_mean_the_same_in_every_form(check, tmp_path):
    tls = pki.Authority(tmp_path).issue("ipn:1.0", also=[pki.x509.DNSName("dsn.example.org")])
    settings = textwrap.dedent("""\
        node: ipn:1.0
        domain: dsn.example.org
        links: {{name: a, type: tcpcl, listen: 127.0.0.1, tls_certificate: {tls_certificate},
                tls_key: {tls_key}, tls_ca: {tls_ca}}}
        dpp:
          key: dsn.key
          tls: {{certificate: {tls_certificate}, key: {tls_key}}}
          peers: {{domain: esa.example.org, tls_ca: {tls_ca}}}
        """).format(**tls)
    clean = check(settings)
    files = {path: path.read_text() for path in [*tls.values(), tmp_path / "dsn.key"]}
    for name, save in SAVED.items():
        for path, text in files.items():
            path.write_bytes(save(text))
        assert check(settings) == clean, name

    tls["tls_ca"].write_text("# " + files[tls["tls_ca"]])
    assert "holds no certificate" in check(settings, status=2)


@pytest.mark.parametrize("joint", ["\n\ufeff", ""], ids=["byte-order mark", "no line end"])
def test_no_authority_is_lost_when_files_are_joined(gateway, tmp_path, joint):
    authority, stranger = pki.Authority(tmp_path), pki.Authority(tmp_path)
    joined = tmp_path / "joined.crt"
    joined.write_text(stranger.path.read_text().strip() + joint + authority.path.read_text())
    address = free_address()
    ends = [gateway({"node": ours, "links": [{
        "name": "tcp", "type": "tcpcl", role: address, "neighbor": theirs,
        **authority.issue(ours), "tls_ca": joined}]})
        for ours, theirs, role in [("ipn:2.0", "ipn:1.0", "listen"),
                                   ("ipn:1.0", "ipn:2.0", "remote")]]
    ends[1].send("ipn:2.1", b"trusted")
    assert ends[0].recv("ipn:2.1") == [b"trusted"]


def pasted(data):
    return ["\ufeff" + data.hex() + "\r\n", data.hex("-").upper(), str(list(map(hex, data))),
            '"' + "".join(f"\\x{byte:02x}" for byte in data) + '"']


def test_hex_means_the_same_in_every_form():
    for text in pasted(bytes.fromhex("8202820102")):
        assert causeway("eid", text, "--json").json["text"] == "ipn:1.2"
    bundle = (PROJECT / "tests/data/agents/ion-ipn-small.bundle").read_bytes()
    clean = causeway("bundle", "-", input=bundle).stdout
    for text in pasted(bundle):
        assert causeway("bundle", "-", input=text.encode()).stdout == clean
