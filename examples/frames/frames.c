/*
 * BTPU over a link of your own. Here that is a function call, with frames of 64 octets that are
 * each sent twice, and of which one is lost.
 *
 *     cmake -B build && cmake --build build && build/frames
 */
#include <causeway/btpu.h>
#include <stdio.h>

static void print(void *context, cw_arrival *arrival)
{
    (void)context;
    printf("arrived: %.*s\n", (int)cw_arrival_size(arrival),
           (const char *)cw_arrival_data(arrival));
    cw_arrival_free(arrival);
}

static void carry(cw_framer *framer, cw_deframer *deframer)
{
    uint8_t frame[64];
    int frames = 0;
    /* A real link would read a clock, and sleep until the deadline. */
    for (int64_t now = 0; now != CW_NO_DEADLINE; now = cw_framer_deadline(framer)) {
        for (size_t size; (size = cw_framer_next(framer, frame, now));)
            if (++frames != 2)
                cw_deframer_push(deframer, 0, frame, size, now);
        cw_framer_confirm(framer);
    }
}

int main(void)
{
    static const char text[] = "This stands in for a bundle, and is too long for one frame, so it "
                               "leaves in segments and is put together again.";
    cw_shipment shipment = {.struct_size = sizeof shipment, .data = text, .size = sizeof text - 1};
    cw_problem problem;

    cw_options *options = cw_options_new(NULL);
    bool ready =
        cw_options_parse(options, "pdu_size=64,fixed_size=true,repeat=2", CW_SEND, &problem);
    cw_framer *framer = ready ? cw_framer_new(options, &problem) : NULL;
    cw_deframer *deframer = framer ? cw_deframer_new(options, print, NULL, &problem) : NULL;
    ready = deframer && cw_framer_add(framer, &shipment, &problem);
    if (ready)
        carry(framer, deframer);
    else
        fprintf(stderr, "frames: %s\n", problem.message);

    cw_deframer_free(deframer);
    cw_framer_free(framer);
    cw_options_free(options);
    return ready ? 0 : 1;
}
