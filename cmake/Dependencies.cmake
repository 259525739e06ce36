# Each library becomes the target PkgConfig::<name>.

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

function(causeway_dependency name module package)
  pkg_check_modules(${name} QUIET IMPORTED_TARGET GLOBAL ${module})
  if(NOT ${name}_FOUND)
    message(FATAL_ERROR "${module} is missing: install ${package}, or run scripts/setup")
  endif()
endfunction()

causeway_dependency(ares libcares libc-ares-dev)
causeway_dependency(cbor libcbor libcbor-dev)
causeway_dependency(crypto libcrypto libssl-dev)
causeway_dependency(isal libisal libisal-dev)
causeway_dependency(jansson jansson libjansson-dev)
causeway_dependency(pcap libpcap libpcap-dev)
causeway_dependency(protobuf_c libprotobuf-c libprotobuf-c-dev)
causeway_dependency(sodium libsodium libsodium-dev)
causeway_dependency(sqlite sqlite3 libsqlite3-dev)
causeway_dependency(ssl openssl libssl-dev)
causeway_dependency(uv libuv libuv1-dev)
causeway_dependency(yaml yaml-0.1 libyaml-dev)
