# The route feeders link this without the rest of the gateway, and so without gRPC.
causeway_module(cw_follower USES cw_config cw_fib PkgConfig::jansson)
target_sources(cw_follower PRIVATE ../control/protocol.c)
