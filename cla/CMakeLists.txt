add_subdirectory(btpu)

# frame/ reads the settings and serves the links of this folder, so the two are one archive.
causeway_module(cw_cla FOLDERS . frame USES cw_btpu cw_bundle PkgConfig::uv)
add_library(cw_frame ALIAS cw_cla)
