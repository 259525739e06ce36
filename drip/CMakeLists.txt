# The core is all that libcauseway-drip holds, so that it needs neither libpcap nor OpenSSL.
causeway_module(cw_drip_core FOLDERS . observer USES cw_base)
target_include_directories(cw_drip_core INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/include)

causeway_module(cw_drip FOLDERS capture registry
                USES cw_drip_core cw_dns cw_eid PkgConfig::crypto PkgConfig::jansson
                     PkgConfig::pcap PkgConfig::zlib)
set_property(SOURCE capture/capture.c PROPERTY COMPILE_OPTIONS ${CAUSEWAY_SYSTEM_TIME})
