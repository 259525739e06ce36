causeway_module(cw_files USES cw_bundle PkgConfig::crypto PkgConfig::isal PkgConfig::jansson
                              PkgConfig::sqlite)
