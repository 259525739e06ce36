# Policy stands apart, so that reading settings does not need protobuf.
causeway_module(cw_policy FOLDERS policy USES cw_eid)
causeway_module(cw_rib USES cw_fib cw_policy cw_proto)
