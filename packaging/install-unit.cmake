# Runs at install time, since only then is the prefix known.

cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX NORMALIZE OUTPUT_VARIABLE prefix)
cmake_path(APPEND prefix "${bindir}" causeway OUTPUT_VARIABLE program)
cmake_path(APPEND prefix lib/systemd/system/causeway.service OUTPUT_VARIABLE unit)
if(program MATCHES " ")
  set(program "\"${program}\"")
endif()

message(STATUS "Installing: $ENV{DESTDIR}${unit}")
configure_file("${CMAKE_CURRENT_LIST_DIR}/causeway.service.in" "$ENV{DESTDIR}${unit}"
               NO_SOURCE_PERMISSIONS)
list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${unit}")
