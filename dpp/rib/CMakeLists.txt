causeway_module(cw_rib USES cw_fib cw_proto)
