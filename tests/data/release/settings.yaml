# Every key of release 0610ab2, which takes this file. test_promises.py only checks it.
node: ipn:977000.1.0
domain: dsn.example.org
state_dir: state
max_bundle_size: 64 MiB
two_element_destinations: [ipn:977000.9]
status_reports: true
status_report_limit: 5
metrics: 127.0.0.1:9464
log: {level: warning, format: json}
store: {limit: 1 GiB, max_bundles: 1000, always: true}
priorities:
  - {from: ipn:977000.1, to: "dtn://rover*.example.org", priority: expedited}
routes:
  - {to: ["ipn:977000.[10-13]", ipn:977003.*.*], via: ipn:977000.2.0}

links:
  - name: radio
    type: btpu-udp
    remote: 127.0.0.1:4556
    listen: 127.0.0.1:4557
    rate: 10 Mbit/s
    neighbor: ipn:977000.2.0
    max_bundle_size: 1 MB
    ipn_encoding: two-element
    allow_unprotected_primary: true
    queue: 1 MiB
    contacts: [{from: 2040-03-01T10:00:00Z, until: 2040-03-01T10:08:00Z}]
    wire: draft-02
    fixed_size: true
    window: 32
    fec: 10%
    reassembly_memory: 64 MiB
    reassembly_timeout: 30s
    max_channels: 4
    pdu_size: 1200
    overhead: 28
    receive_buffer: 1 MiB
    hop_limit: 8
    offload: false
  - name: diode
    type: btpu-ethernet
    interface: eth1
    remote: 02:00:00:00:00:02
    from: 02:00:00:00:00:02
    ethertype: 0x88b6
    wire: draft-00
    repeat: 2
    rate: unlimited
    neighbor: ipn:977000.3.0
  - name: border
    type: tcpcl
    remote: 127.0.0.1:4558
    neighbor: ipn:977001.1.0
    domain: esa.example.org
    max_connections: 8
    idle_timeout: 90s
    keepalive: 10s
    tls_certificate: tls.crt
    tls_key: tls.key
    tls_ca: tls.crt
  - {name: mtcp, type: mtcp, listen: 127.0.0.1:4559}
  - {name: stcp, type: stcp, listen: 127.0.0.1:4560}
  - {name: udp, type: udp, listen: 127.0.0.1:4561}

dpp:
  key: dpp.key
  listen: 127.0.0.1:4600
  hold_time: 30s
  stale_time: 1m
  tls: {certificate: tls.crt, key: tls.key}
  max_connection_rate: 10
  max_message_rate: 100
  resolver: 127.0.0.1:5353
  require_dnssec: true
  algorithm_param: 65290
  public_key_param: 65291
  peers:
    - domain: esa.example.org
      address: 127.0.0.1:4601
      handshake: one-way
      max_routes: 100
      tls: mutual
      tls_ca: tls.crt
      preference: 10
      transit: false
      import:
        - allow: ipn:977001.*
          exact: true
          origin: esa.example.org
          through: esa.example.org
          max_path_length: 2
          preference: 20
      export:
        - deny: all
    - domain: jaxa.example.org
      passive: true
      public_key: 11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=
  advertise:
    - patterns: [ipn:977000.*]
      metric: 5
      gateway: ipn:977000.1.0
      valid_from: 2040-03-01T10:00:00Z
      valid_until: 2040-03-02T10:00:00Z
      bandwidth: 1 Mbit/s
      max_bundle_size: 1 MB
