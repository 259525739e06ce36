# The plugins read settings too, so this links nothing that needs gRPC.
causeway_module(cw_config FOLDERS . contacts yaml
  USES cw_bundle cw_cla cw_dpp_identity cw_eid cw_policy PkgConfig::jansson PkgConfig::yaml)
