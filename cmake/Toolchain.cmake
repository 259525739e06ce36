# This file sets the language level, warnings and sanitizers for every target.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

add_compile_definitions(_GNU_SOURCE CW_VERSION="${PROJECT_VERSION}")
add_compile_options(-fstack-protector-strong -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
include_directories(${PROJECT_SOURCE_DIR})

# Offsets and times have 64 bits everywhere. Where the system's time_t has 32, so has that of its
# libraries: a file that shares a time_t or a timeval with one takes CAUSEWAY_SYSTEM_TIME.
include(CheckTypeSize)
check_type_size(time_t CAUSEWAY_SYSTEM_TIME_SIZE)
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  add_compile_definitions(_FILE_OFFSET_BITS=64)
endif()
if(CAUSEWAY_SYSTEM_TIME_SIZE EQUAL 4)
  add_compile_definitions(_TIME_BITS=64)
  set(CAUSEWAY_SYSTEM_TIME -U_TIME_BITS)
endif()

set(CAUSEWAY_WARNINGS -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wmissing-prototypes)
# It is off for users, since each new compiler and library brings new warnings.
option(CAUSEWAY_WERROR "Treat warnings as errors" OFF)
if(CAUSEWAY_WERROR)
  list(APPEND CAUSEWAY_WARNINGS -Werror)
endif()

set(CAUSEWAY_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
if(CAUSEWAY_SANITIZE)
  # Line numbers are all that a report needs, and this builds in half the time.
  add_compile_options(-fsanitize=${CAUSEWAY_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1 -g1)
  add_link_options(-fsanitize=${CAUSEWAY_SANITIZE})
endif()

# Picks a faster linker for all later targets, since the usual one takes a minute over the tests.
macro(causeway_link_quickly)
  include(CheckLinkerFlag)
  check_linker_flag(C -fuse-ld=gold CAUSEWAY_HAS_GOLD)
  if(CAUSEWAY_HAS_GOLD)
    add_link_options(-fuse-ld=gold)
  endif()
endmacro()
