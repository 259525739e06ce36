# cmake -DOUTPUT=<file.c> -P embed.cmake writes the definition of page.h's table.

set(type.html text/html)
set(type.css text/css)
set(type.js text/javascript)
set(type.svg image/svg+xml)

file(GLOB files ${CMAKE_CURRENT_LIST_DIR}/page/*)
foreach(file IN LISTS files)
  cmake_path(GET file FILENAME name)
  cmake_path(GET file EXTENSION LAST_ONLY suffix)
  if(NOT DEFINED type${suffix})
    continue()
  endif()
  string(REPLACE index.html "" name "${name}")
  file(SIZE ${file} size)
  file(READ ${file} hex HEX)
  string(REGEX REPLACE ".." "\\\\x\\0" bytes "${hex}")
  string(APPEND rows "    {\"/${name}\", \"${type${suffix}}; charset=utf-8\",\n"
                     "     {(const uint8_t *)\"${bytes}\", ${size}}},\n")
endforeach()

file(WRITE ${OUTPUT} "#include \"gateway/web/page.h\"\n\n"
                     "const cw_page_file cw_page_files[] = {\n${rows}    {0},\n};\n")
