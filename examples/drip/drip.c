/*
 * An aircraft signs ten seconds of flight, and an observer checks them.
 *
 *     cc drip.c $(pkg-config --cflags --libs causeway-drip)
 */
#include <causeway/drip.h>
#include <stdio.h>
#include <stdlib.h>

#define SECOND INT64_C(1000000)
#define START (1800000000 * SECOND) /* on the hour */

static cw_drip_problem problem;

static void require(bool done)
{
    if (!done) {
        fprintf(stderr, "%s\n", problem.message);
        exit(EXIT_FAILURE);
    }
}

/* A radio would send the frame at its time. */
static void transmit(void *observer, const cw_drip_frame *frame)
{
    require(cw_drip_observer_hear(observer, frame, &problem));
}

static void show(void *context, cw_drip_sender *sender, bool last)
{
    (void)context;
    if (!last)
        puts(cw_drip_state_name(sender->state));
}

/* A check of our own: nothing here flies south of the equator. */
static cw_drip_verdict check(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth,
                             const cw_drip_content *content)
{
    (void)context, (void)sender, (void)auth;
    return content->location && content->location->latitude < 0 ? CW_DRIP_FAILED
                                                                : CW_DRIP_UNDECIDED;
}

int main(void)
{
    cw_drip_identity hda, aircraft;
    cw_drip_endorsement endorsement;
    require(cw_drip_identity_make(&hda, NULL, 16376, 1, &problem));
    require(cw_drip_identity_make(&aircraft, NULL, 16376, 1, &problem));
    require(cw_drip_endorse(&hda, &aircraft.det, aircraft.key, START, START + 3600 * SECOND,
                            &endorsement, &problem));

    cw_drip_observer_options watching = {
        .struct_size = sizeof watching, .on_sender = show, .check = check};
    cw_drip_observer *observer = cw_drip_observer_new(&watching, &problem);
    require(observer != NULL);
    require(cw_drip_observer_add_key(observer, &hda.det, hda.key, CW_DRIP_ANCHOR, &problem));

    cw_drip_transmitter_options sending = {.struct_size = sizeof sending,
                                           .identity = &aircraft,
                                           .chain = &endorsement,
                                           .chain_length = 1,
                                           .send = transmit,
                                           .context = observer};
    cw_drip_transmitter *transmitter = cw_drip_transmitter_new(&sending, &problem);
    require(transmitter != NULL);
    for (int second = 0; second < 10; second++) {
        /* An ASTM Location near 47 N 8 E, with its time in tenths of a second past the hour. */
        uint8_t location[CW_DRIP_MESSAGE_SIZE] = {0x12, 0x20, [8] = 0x1c, [12] = 0x05};
        location[21] = (uint8_t)(10 * second);
        require(cw_drip_transmitter_update(transmitter, location, &problem));
        require(cw_drip_transmitter_cycle(transmitter, START + second * SECOND, &problem));
    }
    cw_drip_transmitter_free(transmitter);
    cw_drip_observer_free(observer);
    return EXIT_SUCCESS;
}
