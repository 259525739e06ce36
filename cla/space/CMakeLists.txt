causeway_module(cw_space USES cw_base)
