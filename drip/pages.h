/*
 * These functions carry authentication data in the pages of an ASTM Authentication Message, with
 * RFC 9575's parity.
 */
#pragma once

#include "drip/astm.h"

enum {
    CW_DRIP_PAGES_MAX = 16,
    CW_DRIP_AUTH_NONE = 0, /* These two are Authentication Types. */
    CW_DRIP_AUTH_SAM = 5,
    CW_DRIP_SAM_MAX = 201, /* This limits DRIP's formats. Others may be longer. */
};

/* The pages of one message may take this long, since the slowest schedule has a page a second. */
#define CW_DRIP_SPREAD_MAX (CW_DRIP_PAGES_MAX * CW_SECOND)

/* This is the Authentication Data of a Specific Authentication Method, SAM Type first. */
typedef struct cw_drip_sam {
    uint8_t size;
    uint8_t bytes[UINT8_MAX];
} cw_drip_sam;

/* This holds the pages of one message. When zeroed, it has none. */
typedef struct cw_drip_pages {
    cw_astm_message page[CW_DRIP_PAGES_MAX];
    unsigned present; /* It has a bit for each page. */
    bool repaired;
} cw_drip_pages;

static inline unsigned cw_drip_page_auth_type(const cw_astm_message *page)
{
    return page->bytes[1] >> 4;
}

static inline unsigned cw_drip_page_number(const cw_astm_message *page)
{
    return page->bytes[1] & 0xf;
}

/* Returns how many pages `size` bytes of data take. */
size_t cw_drip_page_count(size_t size, bool parity);

/* `sam` has at most CW_DRIP_SAM_MAX bytes. */
void cw_drip_pages_write(cw_drip_pages *pages, const cw_drip_sam *sam, cw_time now, bool parity);

/* Returns false, with nothing changed, if another page of that number is there. */
bool cw_drip_pages_add(cw_drip_pages *pages, const cw_astm_message *page);

/*
 * Returns whether the pages can be taken for those of one message. If it has parity, that page must
 * have come and, with all others there, be right.
 */
bool cw_drip_pages_agree(const cw_drip_pages *pages);

/* Rebuilds one missing page if there is parity. Returns false while the data is incomplete. */
bool cw_drip_pages_read(cw_drip_pages *pages, cw_drip_sam *sam);

/* Returns the pages from 0 up to the first that is missing. */
cw_astm_run cw_drip_pages_run(const cw_drip_pages *pages);
