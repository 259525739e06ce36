file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(sim ${sources})
target_compile_options(sim PRIVATE -Wall $<$<BOOL:${CAUSEWAY_WERROR}>:-Werror>)
target_link_libraries(sim PRIVATE cw_apps cw_forward cw_rib cw_stream)

# The two builds take different seeds, and the sanitizers make each several times as slow.
if(CAUSEWAY_SANITIZE)
  add_test(NAME sim COMMAND sim 1000000 1000)
  add_test(NAME sim_weeks COMMAND sim --weeks 1000001 1)
else()
  add_test(NAME sim COMMAND sim 1 8000)
  add_test(NAME sim_weeks COMMAND sim --weeks 1 4)
endif()
