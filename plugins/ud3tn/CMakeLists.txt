include(GNUInstallDirs)

# All but agent/ builds, and is tested, without uD3TN.
causeway_module(cw_ud3tn FOLDERS . feed USES cw_library cw_bundle cw_fib Threads::Threads)

function(ud3tn_program name)
  add_executable(${name} ${ARGN})
  target_compile_options(${name} PRIVATE ${CAUSEWAY_WARNINGS})
  target_link_libraries(${name} PRIVATE cw_ud3tn)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  add_dependencies(plugins ${name})
  install(TARGETS ${name})
endfunction()

ud3tn_program(causeway-ud3tn-feeder program/feeder.c)
target_link_libraries(causeway-ud3tn-feeder PRIVATE cw_follower)

set(CAUSEWAY_UD3TN_TREE "" CACHE PATH "uD3TN's source tree, after `make posix-all` there")
if(NOT CAUSEWAY_UD3TN_TREE)
  message(STATUS "uD3TN plugin: off; to build ud3tn-btpu, add -DCAUSEWAY_UD3TN_TREE=<its tree>")
  return()
endif()

set(tree ${CAUSEWAY_UD3TN_TREE})
set(archive ${tree}/build/posix/libud3tn.a)
set(main ${tree}/build/posix/components/daemon/main.o)
if(NOT EXISTS ${tree}/include/cla/cla.h)
  message(FATAL_ERROR "CAUSEWAY_UD3TN_TREE: ${tree} is not uD3TN's source tree")
elseif(NOT EXISTS ${archive} OR NOT EXISTS ${main})
  message(FATAL_ERROR "uD3TN is not built: run `make type=release posix-all` in ${tree}")
endif()
message(STATUS "uD3TN plugin: on, from ${tree}")

ud3tn_program(ud3tn-btpu agent/bundles.c agent/cla.c agent/guards.c)
target_include_directories(ud3tn-btpu SYSTEM PRIVATE ${tree}/include ${tree}/external/tinycbor/src)
target_compile_definitions(ud3tn-btpu PRIVATE PLATFORM_POSIX)
target_link_libraries(ud3tn-btpu PRIVATE ${main} ${archive} PkgConfig::sqlite)
foreach(function cla_initialize_all cla_terminate_all cla_config_get cla_get_max_bundle_size_bytes
        start_tasks agent_handover_to_dispatch bundle_processor_inform)
  target_link_options(ud3tn-btpu PRIVATE LINKER:--wrap=${function})
endforeach()
