# Names and certificates stand apart, so that reading settings does not need gRPC.
find_package(OpenSSL 3 REQUIRED)
causeway_module(cw_dpp_identity FOLDERS identity USES cw_pem OpenSSL::SSL)

add_subdirectory(rib)

# gRPC's pkg-config file names some hundred libraries, of which its C interface needs two.
find_path(GRPC_HEADERS grpc/grpc.h)
find_library(GRPC_LIBRARY grpc)
find_library(GPR_LIBRARY gpr)
if(NOT GRPC_HEADERS OR NOT GRPC_LIBRARY OR NOT GPR_LIBRARY)
  message(FATAL_ERROR "gRPC is missing: install libgrpc-dev, or run scripts/setup")
endif()

causeway_module(cw_dpp FOLDERS . dns session transport
                USES cw_dns cw_dpp_identity cw_proto cw_rib PkgConfig::uv
                     ${GRPC_LIBRARY} ${GPR_LIBRARY})
target_include_directories(cw_dpp SYSTEM PRIVATE ${GRPC_HEADERS})

# From 1.67, gRPC lacks this function and writes its own log to standard error.
file(STRINGS ${GRPC_HEADERS}/grpc/support/log.h declared REGEX "void gpr_set_log_function")
if(declared)
  set_property(SOURCE transport/transport.c PROPERTY COMPILE_DEFINITIONS CW_HAS_GPR_SET_LOG_FUNCTION)
endif()
