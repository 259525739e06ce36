# A gateway with HDTN as its neighbor. hdtn.json and contacts.json are HDTN's side.

node: ipn:1.0
state_dir: state

links:
  - name: hdtn
    type: tcpcl
    listen: 127.0.0.1:4556
    remote: 127.0.0.1:4557
    neighbor: ipn:2.0
    ipn_encoding: two-element # HDTN reads no other form
    whole_bundles: true       # and discards fragments

routes:
  - to: ipn:*
    via: ipn:2.0
