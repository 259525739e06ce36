add_subdirectory(btpu)
add_subdirectory(space)

# frame/ reads the settings and serves the links of this folder, so the two are one archive.
causeway_module(cw_cla FOLDERS . frame USES cw_btpu cw_space cw_bundle PkgConfig::uv)
add_library(cw_frame ALIAS cw_cla)

# Only the gateway links the TCP links, and open.c, which names them: plugins need no OpenSSL.
causeway_module(cw_stream FOLDERS stream stream/tcpcl USES cw_cla cw_pem PkgConfig::ssl)
target_sources(cw_stream PRIVATE open.c)
get_target_property(sources cw_cla SOURCES)
list(FILTER sources EXCLUDE REGEX "/open\\.c$")
set_target_properties(cw_cla PROPERTIES SOURCES "${sources}")
