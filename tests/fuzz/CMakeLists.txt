# Every target is in one program. `fuzz_replay` runs the corpus through them in any build, and
# `fuzz` is the same under libFuzzer, in the build that scripts/fuzz makes.

file(GLOB targets CONFIGURE_DEPENDS targets/*.c)
add_library(fuzz_targets OBJECT fuzz.c ${targets})
target_compile_options(fuzz_targets PUBLIC -Wall)
target_link_libraries(fuzz_targets PUBLIC cw_apps cw_config cw_dpp cw_drip cw_files cw_stream)
target_link_options(fuzz_targets PUBLIC LINKER:--as-needed)

add_executable(fuzz_replay replay.c corpus.c)
target_link_libraries(fuzz_replay PRIVATE fuzz_targets)
add_test(NAME fuzz_replay COMMAND fuzz_replay WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})

if(CAUSEWAY_SANITIZE MATCHES fuzzer)
  add_executable(fuzz libfuzzer.c)
  target_link_libraries(fuzz PRIVATE fuzz_targets)
  target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
endif()
