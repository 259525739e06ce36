causeway_module(cw_base USES PkgConfig::sodium Threads::Threads m)

# This is a separate target, so that the libraries and plugins need no OpenSSL.
causeway_module(cw_pem FOLDERS pem USES cw_base PkgConfig::crypto)
