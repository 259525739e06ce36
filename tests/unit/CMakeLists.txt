# Each <module>/**/<name>_test.c is one program, linked with cw_<module> and with the other C files
# of its own folder, which hold what that folder's tests share.

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC cw_base PkgConfig::check)
target_compile_options(test_support PUBLIC -Wall -O1 -g1)
target_compile_definitions(test_support PRIVATE TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")

# Check gives each test a process, and a search for leaks at the end of each takes most of the time.
# These tests leave nothing behind for the next, so under a sanitizer they share one.
set(self_contained
    "^(base_cbor|base_units|btpu|bundle|cla_settings|config|dpp_svcb|dpp_update|drip|eid|fib|ion_wanted|rib|security|space)_")

file(GLOB_RECURSE tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.c)
foreach(source ${tests})
  string(REGEX REPLACE "/.*" "" module ${source})
  string(REGEX REPLACE "\\.c$" "" name ${source})
  string(REPLACE "/" "_" name ${name})
  add_executable(${name} ${source})
  add_test(NAME ${name} COMMAND ${name})
  if(CAUSEWAY_SANITIZE AND name MATCHES ${self_contained})
    set_tests_properties(${name} PROPERTIES ENVIRONMENT CK_FORK=no TIMEOUT 120)
  endif()

  cmake_path(GET source PARENT_PATH folder)
  string(REPLACE "/" "_" fixtures "${folder}_fixtures")
  file(GLOB shared CONFIGURE_DEPENDS ${folder}/*.c)
  list(FILTER shared EXCLUDE REGEX "_test\\.c$")
  if(shared)
    if(NOT TARGET ${fixtures})
      add_library(${fixtures} STATIC ${shared})
      target_link_libraries(${fixtures} PUBLIC cw_${module} test_support)
    endif()
    target_link_libraries(${name} PRIVATE ${fixtures})
  endif()
  target_link_libraries(${name} PRIVATE cw_${module} test_support)
endforeach()
