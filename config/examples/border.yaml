# A border gateway that learns routes from another agency. First make its key, and publish the
# zone line that this prints:
#
#   causeway keygen --domain dsn.example.org --out dsn.key

node: ipn:977000.1.0
domain: dsn.example.org
metrics: 127.0.0.1:9464 # Prometheus metrics, and a status page for a browser

log:
  level: info
  format: json # or text

links:
  - name: to-esa
    type: btpu-udp
    listen: 192.0.2.1:4556
    remote: 198.51.100.1:4556
    neighbor: ipn:977001.1.0
    domain: esa.example.org # another domain makes the link a border
    rate: 100 Mbit/s

store:
  limit: 10 GiB

dpp:
  listen: 192.0.2.1:4600
  key: dsn.key # relative paths start at this file's folder
  hold_time: 90s
  advertise:
    - patterns:
        - ipn:977000.*
        - dtn://*.dsn.example.org
      metric: 10
  peers:
    - domain: esa.example.org # its key and address come from DNS
      transit: false # it hears only of our own nodes
      import:
        - deny: ipn:977000.* # nobody else answers for them
