#include "drip/capture/capture.h"

#include <pcap/pcap.h>

#include "base/memory.h"
#include "drip/little_endian.h"

enum {
    SNAPSHOT = 2400, /* It is the longest management frame, with its radio header. */
    LIVE_BATCH = 1024,
};

bool cw_capture_recognise(cw_span start)
{
    /* These start pcap with microseconds, with nanoseconds, and as some routers write it. */
    static const uint32_t magics[] = {0xa1b2c3d4, 0xa1b23c4d, 0xa1b2cd34};
    for (size_t i = 0; start.size >= sizeof *magics && i < CW_COUNT(magics); i++)
        if (cw_load_be32(start.data) == magics[i] || cw_load_le32(start.data) == magics[i])
            return true;
    return false;
}

cw_capture *cw_capture_open_file(FILE *file, cw_error *error)
{
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *capture = pcap_fopen_offline(file, cause);
    if (!capture) {
        fclose(file);
        cw_error_set(error, "%s", cause);
    } else if (!cw_radio_supports(pcap_datalink(capture), error)) {
        pcap_close(capture);
        return NULL;
    }
    return capture;
}

static bool activate(pcap_t *capture, cw_error *error)
{
    char cause[PCAP_ERRBUF_SIZE];
    pcap_set_snaplen(capture, SNAPSHOT);
    pcap_set_immediate_mode(capture, true);
    int status = pcap_activate(capture);
    if (status == PCAP_ERROR_PERM_DENIED)
        return cw_fail(error, "capturing needs CAP_NET_RAW");
    if (status < 0)
        return cw_fail(error, "%s",
                       status == PCAP_ERROR ? pcap_geterr(capture) : pcap_statustostr(status));
    if (pcap_setnonblock(capture, true, cause) != 0)
        return cw_fail(error, "%s", cause);
    return cw_radio_supports(pcap_datalink(capture), error);
}

cw_capture *cw_capture_open_live(const char *interface, cw_error *error)
{
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *capture = pcap_create(interface, cause);
    if (capture ? activate(capture, error) : cw_fail(error, "%s", cause))
        return capture;
    cw_capture_close(capture);
    return NULL;
}

int cw_capture_descriptor(cw_capture *capture)
{
    return pcap_get_selectable_fd(capture);
}

bool cw_capture_needs_polling(cw_capture *capture)
{
    return pcap_get_required_select_timeout(capture) != NULL;
}

/* libpcap 1.10 takes the 32 bits of a pcap file for signed, so that 2038 is followed by 1901. */
static int64_t seconds_of(const struct pcap_pkthdr *header)
{
    int64_t seconds = header->ts.tv_sec;
    return seconds < 0 && seconds >= INT32_MIN ? (uint32_t)seconds : seconds;
}

bool cw_capture_read(cw_capture *capture, cw_radio *radio, cw_error *error)
{
    int link_type = pcap_datalink(capture);
    for (size_t left = pcap_file(capture) ? SIZE_MAX : LIVE_BATCH; left; left--) {
        struct pcap_pkthdr *header;
        const uint8_t *packet;
        int status = pcap_next_ex(capture, &header, &packet);
        if (status != 1)
            return status != PCAP_ERROR || cw_fail(error, "%s", pcap_geterr(capture));
        cw_time time = seconds_of(header) * CW_SECOND + header->ts.tv_usec;
        cw_radio_read(
            radio, &(cw_radio_packet){link_type, 0, time, {packet, header->caplen}, header->len});
    }
    return true;
}

void cw_capture_close(cw_capture *capture)
{
    if (capture)
        pcap_close(capture);
}
