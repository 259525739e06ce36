causeway_module(cw_apps FOLDERS . aap2 USES cw_forward cw_proto)
add_subdirectory(files)
