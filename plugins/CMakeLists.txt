add_subdirectory(library)
add_subdirectory(ion)
add_subdirectory(ud3tn)
