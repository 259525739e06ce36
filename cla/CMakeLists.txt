if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/btpu/CMakeLists.txt)
  add_subdirectory(btpu)
endif()

causeway_module(cw_cla USES cw_bundle PkgConfig::uv)
