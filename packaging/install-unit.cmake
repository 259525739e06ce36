# Runs at install time, since only then is the prefix known.

cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX NORMALIZE OUTPUT_VARIABLE prefix)
cmake_path(APPEND prefix "${bindir}" causeway OUTPUT_VARIABLE program)
if(program MATCHES " ")
  set(program "\"${program}\"")
endif()

set(dollar "$") # It lets a unit keep a variable of systemd's own.
foreach(name causeway causeway-files-recv causeway-files-send@)
  cmake_path(APPEND prefix lib/systemd/system/${name}.service OUTPUT_VARIABLE unit)
  message(STATUS "Installing: $ENV{DESTDIR}${unit}")
  configure_file("${CMAKE_CURRENT_LIST_DIR}/${name}.service.in" "$ENV{DESTDIR}${unit}"
                 NO_SOURCE_PERMISSIONS)
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${unit}")
endforeach()
