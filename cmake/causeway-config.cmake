# Gives the targets causeway::causeway (shared) and causeway::causeway_static.

include(CMakeFindDependencyMacro)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/causeway-targets.cmake)
