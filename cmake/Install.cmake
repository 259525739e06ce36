# This file lists all that `cmake --install` installs, except the plugins.

include(CMakePackageConfigHelpers)
include(cmake/Library.cmake)

target_link_options(causeway PRIVATE LINKER:--as-needed,-z,relro,-z,now)
install(TARGETS causeway)
install(DIRECTORY wireshark DESTINATION ${CMAKE_INSTALL_DATADIR}/causeway)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs config/examples TYPE DOC)
install(FILES packaging/completion.bash RENAME causeway
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

# systemd looks in lib/, whatever the folder for libraries is.
install(FILES packaging/sysusers.conf RENAME causeway.conf DESTINATION lib/sysusers.d)
install(CODE "set(bindir \"${CMAKE_INSTALL_BINDIR}\")" SCRIPT packaging/install-unit.cmake)

# The man pages are made from the programs' --help, so they must run here.
if(NOT CMAKE_CROSSCOMPILING)
  string(TIMESTAMP today %Y-%m-%d UTC)
  add_custom_command(OUTPUT man1/causeway.1
    COMMAND ${PROJECT_SOURCE_DIR}/packaging/make-manual man1 ${today}
            $<TARGET_FILE:causeway> $<TARGET_FILE:causeway-ud3tn-feeder>
    DEPENDS causeway causeway-ud3tn-feeder packaging/make-manual packaging/manual.awk
    VERBATIM)
  add_custom_target(manual ALL DEPENDS man1/causeway.1)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/man1 TYPE MAN)
endif()

causeway_library(causeway
  API cw_library MODULES cw_cla cw_space cw_btpu cw_bundle cw_eid cw_base NEEDS uv isal sodium m
  DESCRIPTION "BTPU over UDP, Ethernet or any frame link, and DTN endpoint IDs")
causeway_library(causeway-drip
  API cw_drip_core MODULES cw_base NEEDS sodium m
  DESCRIPTION "Signing and checking drone Remote ID (RFC 9575)")

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/causeway)
install(EXPORT causeway NAMESPACE causeway:: FILE causeway-targets.cmake DESTINATION ${package})
write_basic_package_version_file(package/causeway-config-version.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(FILES cmake/causeway-config.cmake ${PROJECT_BINARY_DIR}/package/causeway-config-version.cmake
        DESTINATION ${package})

# The examples are built here too, so that the compiler's warnings and the linter see them.
foreach(example carrier drip frames)
  add_library(example_${example} OBJECT examples/${example}/${example}.c)
  target_link_libraries(example_${example} PRIVATE cw_drip_core cw_library)
  target_compile_options(example_${example} PRIVATE ${CAUSEWAY_WARNINGS})
endforeach()

include(cmake/Package.cmake)
