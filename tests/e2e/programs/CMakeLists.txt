# Programs that the end-to-end tests drive. They are left in tests/ of the build folder.
add_executable(follow follow.c)
target_link_libraries(follow PRIVATE cw_follower)
target_compile_options(follow PRIVATE ${CAUSEWAY_WARNINGS})
set_target_properties(follow PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
