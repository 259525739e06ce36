# cw_page holds the status page's files. The C files here are part of cw_gateway.

file(GLOB page CONFIGURE_DEPENDS page/*)
add_custom_command(OUTPUT page.c
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=page.c -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS embed.cmake ${page})
add_library(cw_page STATIC ${CMAKE_CURRENT_BINARY_DIR}/page.c)
