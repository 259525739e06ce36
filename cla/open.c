#include "cla/open.h"

#include "cla/frame/btpu_link.h"
#include "cla/frame/epp_link.h"
#include "cla/frame/udp_link.h"
#include "cla/stream/link.h"

cw_link *cw_link_open(struct uv_loop_s *loop, const cw_link_settings *settings,
                      const cw_link_host *host, cw_error *error)
{
    static cw_link_open_fn *const openers[CW_LINK_TYPES] = {
        [CW_LINK_BTPU_UDP] = cw_btpu_link_open,    [CW_LINK_BTPU_ETHERNET] = cw_btpu_link_open,
        [CW_LINK_UDP] = cw_udp_link_open,          [CW_LINK_TCPCL] = cw_stream_link_open,
        [CW_LINK_MTCP] = cw_stream_link_open,      [CW_LINK_STCP] = cw_stream_link_open,
        [CW_LINK_BTPU_FRAMES] = cw_btpu_link_open, [CW_LINK_EPP] = cw_epp_link_open,
    };
    return openers[settings->type](loop, settings, host, error);
}
