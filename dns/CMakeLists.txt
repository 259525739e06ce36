causeway_module(cw_dns USES cw_base PkgConfig::ares PkgConfig::uv)
