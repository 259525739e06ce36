# A relay inside one domain, with static routes. Raw Ethernet needs CAP_NET_RAW.

node: ipn:977000.2.0
clock: trusted # 'untrusted' suits a clock that may be wrong, but contacts still go by it

links:
  - &radio # the next link repeats these settings
    name: lander
    type: btpu-ethernet
    interface: eth1
    remote: "02:00:00:00:00:03"
    neighbor: ipn:977000.3.0
    rate: 2 Mbit/s
    wire: draft-02

  - <<: *radio
    name: rover
    interface: eth2
    remote: "02:00:00:00:00:04"
    neighbor: ipn:977000.4.0
    ipn_encoding: two-element # the rover's agent is older than RFC 9758

  - name: ground
    type: btpu-udp
    listen: "[::]:4556" # YAML needs quotes around a value that starts with a bracket
    remote: "[2001:db8::1]:4556"
    neighbor: ipn:977000.1.0
    rate: 50 Mbit/s
    bulk_share: 10% # without this, bulk waits for as long as anything more urgent does
    contacts: # each is filled to its end; between them, bundles wait in the store
      - from: 2040-03-01T10:00:00Z
        until: 2040-03-01T10:12:00Z
      - from: 2040-03-01T12:00:00Z
        until: 2040-03-01T12:09:00Z

priorities:
  - to: ipn:977000.3 # commands to the lander overtake other traffic
    priority: expedited

routes:
  # The most specific pattern wins, whatever the order here.
  - to: ipn:977000.[10-13]
    via: ipn:977000.3.0
  - to:
      - ipn:*
      - dtn://*.example.org
    via: ipn:977000.1.0
