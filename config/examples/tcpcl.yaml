# A ground station between an operations centre, over TCPCL, and a spacecraft, over a lossy link.

node: ipn:977000.1.0
max_bundle_size: 64 MiB
status_reports: true # for the bundles that ask

links:
  - name: operations
    type: tcpcl # TCP sets its own pace, so there is no 'rate'
    listen: 192.0.2.1:4556
    remote: 192.0.2.5:4556
    neighbor: ipn:977000.5.0
    keepalive: 15s
    max_connections: 8
    # These three turn on TLS. docs/tcp-links.md shows how to make the files.
    # tls_certificate: gateway.crt
    # tls_key: gateway.key
    # tls_ca: authorities.crt

  - name: uplink
    type: btpu-udp
    remote: 198.51.100.2:4556
    neighbor: ipn:977000.2.0
    rate: 2 Mbit/s
    wire: draft-02
    fec: 10% # repair data; the receiver needs 'fec' too

routes:
  - to: ipn:*
    via: ipn:977000.5.0

store:
  limit: 50 GiB
  always: true # even a bundle that could leave at once goes to the disk first
