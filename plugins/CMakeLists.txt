# This target builds as much of the plugins as is configured.
add_custom_target(plugins)

add_subdirectory(library)
add_subdirectory(ion)
add_subdirectory(ud3tn)
