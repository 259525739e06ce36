# A route controller: it has no links, and advertises other nodes as gateways. First make its key:
#
#   causeway keygen --domain dsn.example.org --out dsn.key

node: ipn:977000.9.0
domain: dsn.example.org

dpp:
  listen: 192.0.2.9:4600
  key: dsn.key
  advertise:
    # One pass over a ground station.
    - patterns: ipn:977000.*
      gateway: ipn:977000.1.0
      valid_from: 2040-03-01T10:00:00Z
      valid_until: 2040-03-01T10:45:00Z
      bandwidth: 2 Mbit/s
      max_bundle_size: 10 MB
  peers:
    - domain: esa.example.org
      address: 198.51.100.1:4600
      max_routes: 5000
    - domain: dsn.example.org # our own gateways, which dial us
      passive: true
