add_subdirectory(follow)
add_subdirectory(forward)
add_subdirectory(apps)
add_subdirectory(web)

causeway_module(cw_gateway
  FOLDERS . control loop status store web
  USES cw_apps cw_cla cw_config cw_dpp cw_fib cw_follower cw_page cw_stream
       PkgConfig::jansson PkgConfig::microhttpd PkgConfig::sqlite PkgConfig::uv)

file(GLOB commands CONFIGURE_DEPENDS cli/*.c cli/drip/*.c cli/stream/*.c cli/files/*.c)
add_executable(causeway ${commands})
target_compile_options(causeway PRIVATE ${CAUSEWAY_WARNINGS})
set_property(SOURCE cli/drip/sign.c PROPERTY COMPILE_OPTIONS ${CAUSEWAY_SYSTEM_TIME})
target_link_libraries(causeway PRIVATE cw_drip cw_files cw_gateway)
set_target_properties(causeway PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
