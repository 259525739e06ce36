/*
 * Laid end to end, the payloads of the pages are a header, the data and, with parity, the length of
 * the Additional Data, zeros to the end of that page, and one page that is the XOR of all others.
 */
#include "drip/pages.h"

enum {
    PAGE_HEAD = 2,
    PAYLOAD = CW_DRIP_MESSAGE_SIZE - PAGE_HEAD,
    LAST_PAGE_AT = 0,
    LENGTH_AT = 1,
    TIME_AT = 2,
    DATA_AT = 6,
};

typedef uint8_t payloads[CW_DRIP_PAGES_MAX * PAYLOAD];

size_t cw_drip_page_count(size_t size, bool parity)
{
    return (DATA_AT + size + parity + PAYLOAD - 1) / PAYLOAD + parity;
}

static unsigned first_pages(size_t count)
{
    return (1U << count) - 1;
}

static size_t additional_length(size_t size)
{
    return cw_drip_page_count(size, true) * PAYLOAD - (DATA_AT + size + 1);
}

/* Page `missing` starts as zeros. */
static void fill_by_parity(payloads all, size_t count, size_t missing)
{
    for (size_t page = 0; page < count; page++)
        for (size_t i = 0; page != missing && i < PAYLOAD; i++)
            all[missing * PAYLOAD + i] ^= all[page * PAYLOAD + i];
}

static void set_page(cw_drip_pages *pages, size_t number, uint8_t first_byte, const payloads all)
{
    uint8_t *bytes = pages->page[number].bytes;
    bytes[0] = first_byte;
    bytes[1] = (uint8_t)(CW_DRIP_AUTH_SAM << 4 | number);
    memcpy(bytes + PAGE_HEAD, all + number * PAYLOAD, PAYLOAD);
    pages->present |= 1U << number;
}

void cw_drip_pages_write(cw_drip_pages *pages, const cw_drip_sam *sam, cw_time now, bool parity)
{
    size_t count = cw_drip_page_count(sam->size, parity);
    payloads all = {[LAST_PAGE_AT] = (uint8_t)(count - 1), [LENGTH_AT] = sam->size};
    cw_astm_store_time(all + TIME_AT, now);
    memcpy(all + DATA_AT, sam->bytes, sam->size);
    if (parity) {
        all[DATA_AT + sam->size] = (uint8_t)additional_length(sam->size);
        fill_by_parity(all, count, count - 1);
    }
    *pages = (cw_drip_pages){0};
    for (size_t number = 0; number < count; number++)
        set_page(pages, number, CW_ASTM_AUTH << 4 | CW_ASTM_VERSION, all);
}

bool cw_drip_pages_add(cw_drip_pages *pages, const cw_astm_message *page)
{
    unsigned number = cw_drip_page_number(page);
    if (pages->present & 1U << number)
        return memcmp(&pages->page[number], page, sizeof *page) == 0;
    pages->page[number] = *page;
    pages->present |= 1U << number;
    return true;
}

/*
 * This is the check of RFC 9575 section 5.2, derived from the layout, because the RFC's pseudocode
 * is off by one.
 */
static bool has_parity_layout(const payloads all, size_t count)
{
    size_t size = all[LENGTH_AT];
    if (all[LAST_PAGE_AT] != count - 1 || size > CW_DRIP_SAM_MAX ||
        cw_drip_page_count(size, true) != count || all[DATA_AT + size] != additional_length(size))
        return false;
    for (size_t at = DATA_AT + size + 1; at < (count - 1) * PAYLOAD; at++)
        if (all[at])
            return false;
    return true;
}

static void gather(const cw_drip_pages *pages, payloads all)
{
    memset(all, 0, sizeof(payloads));
    for (size_t number = 0; number < CW_DRIP_PAGES_MAX; number++)
        if (pages->present & 1U << number)
            memcpy(all + number * PAYLOAD, pages->page[number].bytes + PAGE_HEAD, PAYLOAD);
}

/* Without page 0, the highest page so far is taken for the last, and the layout tells if it is. */
static void repair(cw_drip_pages *pages)
{
    size_t highest = 31 - (size_t)__builtin_clz(pages->present);
    size_t last = pages->present & 1 ? pages->page[0].bytes[PAGE_HEAD + LAST_PAGE_AT] : highest;
    if (last >= CW_DRIP_PAGES_MAX)
        return;
    unsigned absent = first_pages(last + 1) & ~pages->present;
    if (!absent || absent & (absent - 1))
        return;

    payloads all;
    size_t missing = (size_t)__builtin_ctz(absent);
    gather(pages, all);
    fill_by_parity(all, last + 1, missing);
    if (has_parity_layout(all, last + 1)) {
        set_page(pages, missing, pages->page[highest].bytes[0], all);
        pages->repaired = missing < cw_drip_page_count(all[LENGTH_AT], false);
    }
}

bool cw_drip_pages_agree(const cw_drip_pages *pages)
{
    const uint8_t *head = pages->page[0].bytes + PAGE_HEAD;
    size_t count = head[LAST_PAGE_AT] + 1U;
    if (!(pages->present & 1) || count != cw_drip_page_count(head[LENGTH_AT], true))
        return true;
    if (pages->present >> (count - 1) != 1)
        return false;
    if (pages->present != first_pages(count))
        return true;
    payloads all;
    gather(pages, all);
    fill_by_parity(all, count, 0);
    return memcmp(all, (uint8_t[PAYLOAD]){0}, PAYLOAD) == 0;
}

bool cw_drip_pages_read(cw_drip_pages *pages, cw_drip_sam *sam)
{
    if (!pages->present)
        return false;
    repair(pages);
    uint8_t size = pages->page[0].bytes[PAGE_HEAD + LENGTH_AT];
    if (first_pages(cw_drip_page_count(size, false)) & ~pages->present)
        return false;
    payloads all;
    gather(pages, all);
    sam->size = size;
    memcpy(sam->bytes, all + DATA_AT, size);
    return true;
}

cw_astm_run cw_drip_pages_run(const cw_drip_pages *pages)
{
    return (cw_astm_run){pages->page, (size_t)__builtin_ctz(~pages->present)};
}
