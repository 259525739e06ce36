causeway_module(cw_base USES PkgConfig::sodium Threads::Threads m)
