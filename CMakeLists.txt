cmake_minimum_required(VERSION 3.25)
project(causeway VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "DTN convergence layer and inter-domain gateway")

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Module.cmake)

# In the order that includes point: a folder uses only those before it.
foreach(folder base eid bundle fib cla dns proto dpp drip config gateway plugins bench)
  add_subdirectory(${folder})
endforeach()

include(cmake/Install.cmake)

option(CAUSEWAY_TESTS "Build the tests, if Check is installed" ON)
pkg_check_modules(check QUIET IMPORTED_TARGET GLOBAL check)
if(CAUSEWAY_TESTS AND NOT check_FOUND)
  message(STATUS "Tests: off; to build them, install check")
  file(GLOB once_installed CONFIGURE_DEPENDS /usr/include/check.h)
elseif(CAUSEWAY_TESTS)
  enable_testing()
  causeway_link_quickly()
  add_subdirectory(tests/unit)
  add_subdirectory(tests/sim)
  add_subdirectory(tests/e2e/programs)
  add_subdirectory(tests/fuzz)
endif()
