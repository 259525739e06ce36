# The programs that scripts/bench drives. Each lands in build/bench/.

causeway_module(cw_bench FOLDERS support USES cw_drip cw_gateway)

file(GLOB programs CONFIGURE_DEPENDS programs/*.c)
add_custom_target(bench DEPENDS causeway)
foreach(source ${programs})
  cmake_path(GET source STEM name)
  add_executable(bench_${name} ${source})
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
  target_compile_options(bench_${name} PRIVATE ${CAUSEWAY_WARNINGS})
  target_link_options(bench_${name} PRIVATE LINKER:--as-needed)
  target_link_libraries(bench_${name} PRIVATE cw_bench)
  add_dependencies(bench bench_${name})
endforeach()
