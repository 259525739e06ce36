# CPack runs this on the installed tree, to add what Debian's policy asks for.

set(share ${CPACK_TEMPORARY_DIRECTORY}/usr/share)
configure_file(${CMAKE_CURRENT_LIST_DIR}/copyright ${share}/doc/causeway/copyright COPYONLY)
configure_file(${CMAKE_CURRENT_LIST_DIR}/lintian-overrides ${share}/lintian/overrides/causeway
               COPYONLY)
file(MAKE_DIRECTORY ${CPACK_TEMPORARY_DIRECTORY}/etc/causeway)

string(TIMESTAMP now "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE ${share}/doc/causeway/changelog
     "causeway (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium\n\n"
     "  * Causeway ${CPACK_PACKAGE_VERSION}. Its git history lists the changes.\n\n"
     " -- ${CPACK_PACKAGE_CONTACT}  ${now}\n")

file(GLOB pages ${share}/man/man1/*.1)
execute_process(COMMAND gzip -9n ${pages} ${share}/doc/causeway/changelog
                COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND chmod -R u=rwX,go=rX ${CPACK_TEMPORARY_DIRECTORY}
                COMMAND_ERROR_IS_FATAL ANY)
