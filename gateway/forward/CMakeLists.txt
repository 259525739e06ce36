causeway_module(cw_forward USES cw_bundle cw_fib cw_security)
