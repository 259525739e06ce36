causeway_module(cw_bundle USES cw_eid PkgConfig::isal)
add_subdirectory(security)
