causeway_module(cw_btpu USES cw_base PkgConfig::isal)
