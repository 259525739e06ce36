causeway_module(cw_dns USES cw_base PkgConfig::ares PkgConfig::uv)
set_property(SOURCE resolver.c PROPERTY COMPILE_OPTIONS ${CAUSEWAY_SYSTEM_TIME})

# What replaces the deprecated functions is not in Debian 12's c-ares.
target_compile_definitions(cw_dns PRIVATE CARES_NO_DEPRECATED)
