causeway_module(cw_fib FOLDERS . plan USES cw_eid)
