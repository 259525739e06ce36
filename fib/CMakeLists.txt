causeway_module(cw_fib USES cw_eid)
