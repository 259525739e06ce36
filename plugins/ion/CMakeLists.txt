# This folder needs nothing of ION, and is always built. Only agent/ includes ION's headers.
causeway_module(cw_ion FOLDERS . feeder USES cw_library cw_fib cw_config Threads::Threads)
add_dependencies(plugins cw_ion)

set(CAUSEWAY_ION_SOURCE "" CACHE PATH "The source tree that ION was built from")
set(CAUSEWAY_ION_PREFIX "" CACHE PATH "Where ION is installed, if not in a usual place")
if(NOT CAUSEWAY_ION_SOURCE)
  message(STATUS "ION plugin: off; to build it, add -DCAUSEWAY_ION_SOURCE=<ION's source tree>")
  return()
endif()
if(NOT EXISTS ${CAUSEWAY_ION_SOURCE}/bpv7/library/bpP.h)
  message(FATAL_ERROR "CAUSEWAY_ION_SOURCE: ${CAUSEWAY_ION_SOURCE} has no bpv7/library/bpP.h")
endif()

foreach(name bp ici)
  find_library(ion_${name} ${name} NO_CACHE HINTS ${CAUSEWAY_ION_PREFIX}/lib
               ${CAUSEWAY_ION_PREFIX}/lib64 ${CAUSEWAY_ION_SOURCE}/.libs)
  if(NOT ion_${name})
    message(FATAL_ERROR "ION's lib${name} is missing: add -DCAUSEWAY_ION_PREFIX=<ION's prefix>")
  endif()
endforeach()

causeway_module(cw_ion_agent FOLDERS agent USES cw_ion ${ion_bp} ${ion_ici})
target_compile_options(cw_ion_agent PRIVATE ${CAUSEWAY_SYSTEM_TIME})
set(headers ici/include bpv7/include bpv7/library bpv7/ipn)
list(TRANSFORM headers PREPEND ${CAUSEWAY_ION_SOURCE}/)
target_include_directories(cw_ion_agent SYSTEM PRIVATE ${headers})
target_compile_definitions(cw_ion_agent PRIVATE
                           linux SPACE_ORDER=$<IF:$<EQUAL:${CMAKE_SIZEOF_VOID_P},8>,3,2>)

include(GNUInstallDirs)
function(ion_program name source)
  add_executable(${name} programs/${source})
  target_compile_options(${name} PRIVATE ${CAUSEWAY_WARNINGS})
  target_link_libraries(${name} PRIVATE cw_ion_agent ${ARGN})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                        INSTALL_RPATH_USE_LINK_PATH ON)
  add_dependencies(plugins ${name})
  install(TARGETS ${name})
endfunction()

ion_program(btpuclo btpuclo.c)
ion_program(btpucli btpucli.c)
ion_program(causeway-ion-feeder feeder.c cw_follower)
