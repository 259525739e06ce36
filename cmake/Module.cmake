# causeway_module(<target> [FOLDERS <folder>...] [USES <target>...])
#
# Makes a static library of every C file in the current folder, or in FOLDERS.
function(causeway_module target)
  cmake_parse_arguments(PARSE_ARGV 1 module "" "" "FOLDERS;USES")
  if(NOT module_FOLDERS)
    set(module_FOLDERS .)
  endif()
  list(TRANSFORM module_FOLDERS APPEND /*.c)
  file(GLOB sources CONFIGURE_DEPENDS ${module_FOLDERS})
  add_library(${target} STATIC ${sources})
  target_compile_options(${target} PRIVATE ${CAUSEWAY_WARNINGS})
  target_link_libraries(${target} PUBLIC ${module_USES})
endfunction()
