# CPack runs this first. Whoever builds the package answers for it.

# Debian's variable for a part of the builder's identity, or else git's setting.
function(builder part variable)
  set(value "$ENV{${variable}}")
  if(value STREQUAL "")
    execute_process(COMMAND git config user.${part} WORKING_DIRECTORY ${CMAKE_CURRENT_LIST_DIR}
                    OUTPUT_VARIABLE value OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
  set(${part} "${value}" PARENT_SCOPE)
endfunction()

builder(name DEBFULLNAME)
builder(email DEBEMAIL)
if(email MATCHES "^(.*[^ ]) *<(.+)>$")
  set(email "${CMAKE_MATCH_2}")
  if("$ENV{DEBFULLNAME}" STREQUAL "")
    set(name "${CMAKE_MATCH_1}")
  endif()
endif()

execute_process(COMMAND id -un OUTPUT_VARIABLE login OUTPUT_STRIP_TRAILING_WHITESPACE)
if(name STREQUAL "")
  set(name "Local build")
endif()
if(email STREQUAL "")
  set(email "${login}@localhost")
endif()

set(CPACK_PACKAGE_CONTACT "${name} <${email}>")
message("The package's maintainer is ${CPACK_PACKAGE_CONTACT} (see DEBFULLNAME and DEBEMAIL)")
