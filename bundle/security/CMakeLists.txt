# This stands apart from cw_bundle, so that the library and the plugins need no OpenSSL.
causeway_module(cw_security USES cw_bundle PkgConfig::crypto)
