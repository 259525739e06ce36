causeway_module(cw_eid USES cw_base)
