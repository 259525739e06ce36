causeway_module(cw_apps USES cw_forward)
