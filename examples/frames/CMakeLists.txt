cmake_minimum_required(VERSION 3.16)
project(frames C)

find_package(causeway 0.1 REQUIRED)

add_executable(frames frames.c)
target_link_libraries(frames PRIVATE causeway::causeway)

add_executable(frames_static frames.c)
target_link_libraries(frames_static PRIVATE causeway::causeway_static)
