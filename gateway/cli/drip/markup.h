/* This keeps broadcast text from becoming markup in KML and HTML. */
#pragma once

/* Prints text that is safe for a terminal as the content of an element or a quoted attribute. */
void cw_drip_print_markup(const char *text);
