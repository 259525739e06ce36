# causeway_library(<name> API <target> MODULES <target>... NEEDS <library>... DESCRIPTION <text>)
#
# Builds and installs lib<name>, shared and static, with its headers and its pkg-config file, and
# adds it to the CMake package. The API target's folder holds include/causeway/ and exports.map.
# NEEDS are system libraries, by name, so that a user of the shared one needs none of their files.

include(GNUInstallDirs)

# Both libraries are this one object: the API and what it needs of the modules. Every other symbol
# is made local, so that nothing in a host can clash with it.
function(causeway_merge object api)
  list(TRANSFORM ARGN REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
  add_custom_command(
    OUTPUT ${object}
    COMMAND ${CMAKE_LINKER} -r -o ${object}.whole --whole-archive $<TARGET_FILE:${api}>
            --no-whole-archive --start-group ${archives} --end-group
    COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${object}.whole ${object}
    BYPRODUCTS ${object}.whole
    DEPENDS ${api} ${ARGN}
    VERBATIM)
endfunction()

function(causeway_library name)
  cmake_parse_arguments(PARSE_ARGV 1 library "" "API;DESCRIPTION" "MODULES;NEEDS")
  get_target_property(folder ${library_API} SOURCE_DIR)
  string(REPLACE - _ target ${name})
  set(object ${PROJECT_BINARY_DIR}/${name}.o)
  causeway_merge(${object} ${library_API} ${library_MODULES})
  add_custom_target(${target}_object DEPENDS ${object})

  foreach(kind shared static)
    string(TOUPPER ${kind} type)
    add_library(${target}_${kind} ${type} ${object})
    add_dependencies(${target}_${kind} ${target}_object)
    target_link_libraries(${target}_${kind} PRIVATE ${library_NEEDS} Threads::Threads)
    set_target_properties(${target}_${kind} PROPERTIES
      OUTPUT_NAME ${name} LINKER_LANGUAGE C
      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
      ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  endforeach()

  # The soname changes only if something that was released stops working, whatever the release.
  set_target_properties(${target}_shared PROPERTIES
    SOVERSION 1 VERSION 1.${PROJECT_VERSION} EXPORT_NAME ${target}
    LINK_DEPENDS ${folder}/exports.map)
  # With nodelete, a thread of ours that is still ending survives a dlclose.
  target_link_options(${target}_shared PRIVATE
    LINKER:--version-script=${folder}/exports.map,--no-undefined-version,--as-needed,-z,nodelete)
  if(NOT CAUSEWAY_SANITIZE)
    target_link_options(${target}_shared PRIVATE LINKER:--no-undefined)
  endif()

  install(TARGETS ${target}_shared ${target}_static EXPORT causeway
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY ${folder}/include/causeway TYPE INCLUDE)

  # The paths start at the file's own folder, so that `cmake --install --prefix` can move them.
  file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
       ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  list(JOIN library_NEEDS " -l" needs)
  configure_file(cmake/library.pc.in package/${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/package/${name}.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()
