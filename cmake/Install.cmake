# libcauseway, shared and static, and all that `cmake --install` leaves.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(headers ${PROJECT_SOURCE_DIR}/cla/library/include/causeway)
set(exports ${PROJECT_SOURCE_DIR}/cla/library/exports.map)
set(products ${PROJECT_BINARY_DIR}/lib)
file(MAKE_DIRECTORY ${products})

# Both libraries are this one object: the API and what it needs of the modules. Every other symbol
# is made local, so that nothing in a host can clash with it.
set(modules cw_cla cw_btpu cw_bundle cw_eid cw_base)
list(TRANSFORM modules REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
set(object ${PROJECT_BINARY_DIR}/causeway.o)
add_custom_command(
  OUTPUT ${object}
  COMMAND ${CMAKE_LINKER} -r -o ${object}.whole --whole-archive $<TARGET_FILE:cw_library>
          --no-whole-archive --start-group ${archives} --end-group
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${object}.whole ${object}
  BYPRODUCTS ${object}.whole
  DEPENDS cw_library ${modules}
  VERBATIM)
add_custom_target(causeway_object DEPENDS ${object})

add_library(causeway_shared SHARED ${object})
add_library(causeway_static STATIC ${object})
add_dependencies(causeway_shared causeway_object)
add_dependencies(causeway_static causeway_object)
set_target_properties(causeway_shared causeway_static PROPERTIES
  OUTPUT_NAME causeway LINKER_LANGUAGE C
  LIBRARY_OUTPUT_DIRECTORY ${products} ARCHIVE_OUTPUT_DIRECTORY ${products})

# The soname changes only if something that was released stops working, whatever the release.
set_target_properties(causeway_shared PROPERTIES
  SOVERSION 1 VERSION 1.${PROJECT_VERSION} LINK_DEPENDS ${exports} EXPORT_NAME causeway)
target_link_libraries(causeway_shared PRIVATE
  PkgConfig::uv PkgConfig::cbor PkgConfig::isal PkgConfig::sodium Threads::Threads m)
# With nodelete, a carrier's thread that is still ending survives a dlclose.
target_link_options(causeway_shared PRIVATE
  LINKER:--version-script=${exports},--no-undefined-version,--as-needed,-z,nodelete)
if(NOT CAUSEWAY_SANITIZE)
  target_link_options(causeway_shared PRIVATE LINKER:--no-undefined)
endif()

# By name, so that only those who link the static library need these packages' own files.
set(needed uv cbor isal sodium m)
target_link_libraries(causeway_static INTERFACE ${needed} Threads::Threads)
list(JOIN needed " -l" CAUSEWAY_PC_NEEDED)

install(TARGETS causeway)
install(TARGETS causeway_shared causeway_static EXPORT causeway
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${headers} TYPE INCLUDE)

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/causeway)
install(EXPORT causeway NAMESPACE causeway:: FILE causeway-targets.cmake DESTINATION ${package})
write_basic_package_version_file(package/causeway-config-version.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(FILES cmake/causeway-config.cmake ${PROJECT_BINARY_DIR}/package/causeway-config-version.cmake
        DESTINATION ${package})

# The paths start at the file's own folder, so that `cmake --install --prefix` can move them.
file(RELATIVE_PATH CAUSEWAY_PC_TO_HEADERS ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/causeway.pc.in package/causeway.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/package/causeway.pc
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# Built here too, so that the compiler's warnings and the linter see them.
foreach(example carrier frames)
  add_library(example_${example} OBJECT examples/${example}/${example}.c)
  target_link_libraries(example_${example} PRIVATE cw_library)
  target_compile_options(example_${example} PRIVATE ${CAUSEWAY_WARNINGS})
endforeach()
