# The plugins in this tree link this target. cmake/Install.cmake makes libcauseway of it.
causeway_module(cw_library USES cw_cla)
target_include_directories(cw_library INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/include)
