# The sending end of a one-way link. receiver.yaml is the other end.
#
#   causeway run -c sender.yaml
#   causeway send -c sender.yaml --to ipn:2.1 FILE

node: ipn:1.0

links:
  - name: downlink
    type: btpu-udp
    remote: 127.0.0.1:4556 # with no 'listen', the link only sends
    neighbor: ipn:2.0 # a neighbor needs no route
    rate: 100 Mbit/s # BTPU has no congestion control, so it is paced to this
    repeat: 2 # nothing can ask for a lost frame, so each message goes twice
