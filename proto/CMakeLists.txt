# The C for the DPP and AAP2 messages is generated into the build tree. Include "proto/NAME.pb-c.h".

find_program(PROTOC_C protoc-c)
find_path(PROTOBUF_IMPORTS google/protobuf/timestamp.proto)
if(NOT PROTOC_C OR NOT PROTOBUF_IMPORTS)
  message(FATAL_ERROR "protoc-c or timestamp.proto is missing: install protobuf-c-compiler and "
                      "libprotobuf-dev, or run scripts/setup")
endif()

set(out ${PROJECT_BINARY_DIR}/generated)
set(generated
    ${out}/proto/aap2.pb-c.c ${out}/proto/aap2.pb-c.h
    ${out}/proto/dpp.pb-c.c ${out}/proto/dpp.pb-c.h
    ${out}/google/protobuf/timestamp.pb-c.c ${out}/google/protobuf/timestamp.pb-c.h)
set(generate ${PROTOC_C} --c_out=${out} -I${PROJECT_SOURCE_DIR} -I${PROTOBUF_IMPORTS}
             proto/aap2.proto proto/dpp.proto google/protobuf/timestamp.proto)

file(MAKE_DIRECTORY ${out})
add_custom_command(OUTPUT ${generated} COMMAND ${generate} DEPENDS aap2.proto dpp.proto VERBATIM)

add_library(cw_proto STATIC ${generated})
target_include_directories(cw_proto SYSTEM PUBLIC ${out})
target_link_libraries(cw_proto PUBLIC PkgConfig::protobuf_c)
