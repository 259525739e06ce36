/* Checks what a plain socket receives of our batches, with segmentation offload and without. */
#include <errno.h>
#include <unistd.h>

#include "cla/frame/driver.h"
#include "tests/unit/frame/rig.h"

static const size_t sizes[] = {1000, 1000, 1000, 400, 1000, 1200, 1200, 5, 5, 1472, 1};

static const struct {
    const char *host;
    bool offload, kernel_refuses;
} cases[] = {
    {"127.0.0.1", true, false},
    {"::1", true, false},
    {"127.0.0.1", false, false},
    {"127.0.0.1", true, true},
};

TEST_ROWS(each_frame_is_one_datagram, CW_COUNT(cases))
{
    cw_address address;
    int peer = open_peer(cases[row].host, &address), sender = -1;
    cw_link_settings settings = udp_settings(NULL, &address);
    settings.offload = cases[row].offload;
    cw_frame_driver *driver = cw_udp_driver_open(uv_default_loop(), &settings, NULL, NULL, NULL);
    ck_assert(driver->ops->open_sender(driver, &sender, NULL));

    cw_frame_batch batch;
    cw_frame_batch_init(&batch, 1472);
    for (size_t i = 0; i < CW_COUNT(sizes); i++) {
        memset(cw_frame_batch_room(&batch), (int)i, sizes[i]);
        cw_frame_batch_add(&batch, sizes[i]);
    }
    if (cases[row].kernel_refuses) {
        /* The kernel refuses to segment datagrams that have no checksum. */
        ck_assert(cw_socket_set(sender, SOL_SOCKET, SO_NO_CHECK, 1));
        ck_assert_int_eq(driver->ops->send(driver, sender, &batch), EINTR);
        ck_assert_uint_eq(batch.sent, 0);
    }
    ck_assert_int_eq(driver->ops->send(driver, sender, &batch), 0);
    ck_assert_uint_eq(batch.sent, CW_COUNT(sizes));

    for (size_t i = 0; i < CW_COUNT(sizes); i++) {
        uint8_t datagram[4096], expected[4096];
        ck_assert_int_eq(recv(peer, datagram, sizeof datagram, 0), sizes[i]);
        ck_assert_mem_eq(datagram, memset(expected, (int)i, sizes[i]), sizes[i]);
    }
    cw_frame_batch_free(&batch);
    close(sender);
    driver->ops->close(driver);
    finish_loop();
}
