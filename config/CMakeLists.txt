# The plugins read settings too, so this links nothing that needs gRPC.
causeway_module(cw_config FOLDERS . yaml USES cw_cla cw_dpp_identity cw_eid cw_policy PkgConfig::yaml)
