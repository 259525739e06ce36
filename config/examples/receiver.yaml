# The receiving end of a one-way link. sender.yaml is the other end.
#
#   causeway run -c receiver.yaml
#   causeway recv -c receiver.yaml --on ipn:2.1

node: ipn:2.0

links:
  - name: downlink
    type: btpu-udp
    listen: 127.0.0.1:4556 # with no 'remote', the link only receives
