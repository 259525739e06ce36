#include "tests/sim/carrier.h"

#include "cla/frame/demultiplexer.h"
#include "cla/frame/multiplexer.h"
#include "cla/settings_space.h"

enum {
    /* While there is noise, each befalls this percentage of frames. */
    STRAY_OCTETS = 20,
    PARTIAL = 5,
    WRONG_BIT = 5,

    MOST_STRAY_OCTETS = 3000,
    LARGEST_FRAME = 2 * (SIM_LARGEST_PDU + 128),
    LEAST_CUT = 6, /* what follows could well stand in for fewer octets */
    TENANTS_OCTET = 0x55,
};

/* The manual's pause, after which a frame with no FECF stops waiting for the next. */
#define PAUSE (50 * CW_MILLISECOND)

typedef struct awaited {
    cw_list node;
    size_t size;
    uint8_t pdu[];
} awaited;

struct sim_carrier {
    sim_link *link;
    const sim_frames_plan *plan;
    cw_framing users, checked, tenants;

    cw_mux mux;
    cw_mux_input input, tenant;
    size_t pdu_size;
    uint8_t pdu[SIM_LARGEST_PDU];
    uint8_t wire[MOST_STRAY_OCTETS + LARGEST_FRAME]; /* a frame, after room for stray octets */

    cw_demux *demux;
    cw_demux_output output;
    cw_splitter *splitter; /* NULL for datagrams */
    sim_timer pause;
    cw_list awaited; /* the PDUs of frames that have come whole and are not yet handed over */
    uint64_t frames, deceived_at;
    size_t last_lacked; /* what was cut off the latest partial frame */
};

/* The demultiplexer has a timer for its log. This loop runs only to free that. */
static uv_loop_t *idle_loop(void)
{
    static uv_loop_t loop;
    if (!loop.data && uv_loop_init(&loop) == 0)
        loop.data = &loop;
    return &loop;
}

/* Sending */

static size_t fill_own(void *context, uint8_t *pdu, cw_ticks now)
{
    sim_carrier *self = context;
    self->pdu_size = self->users.fill(self->users.context, pdu, now);
    memcpy(self->pdu, pdu, self->pdu_size);
    return self->pdu_size;
}

static cw_ticks own_deadline(void *context)
{
    const sim_carrier *self = context;
    return self->users.deadline(self->users.context);
}

static size_t fill_tenants(void *context, uint8_t *pdu, cw_ticks now)
{
    (void)now;
    const sim_frames_plan *plan = ((const sim_carrier *)context)->plan;
    if (sim_now < plan->tenancy.from || sim_now >= plan->tenancy.until)
        return 0;
    memset(pdu, TENANTS_OCTET, plan->settings.pdu_size);
    return plan->settings.pdu_size;
}

static cw_ticks tenants_deadline(void *context)
{
    const sim_carrier *self = context;
    cw_ticks from = self->plan->tenancy.from;
    return sim_now < from ? from - self->link->machine->booted_at : CW_NEVER;
}

sim_frame sim_carrier_fill(sim_carrier *carrier)
{
    uint8_t *out = carrier->wire + MOST_STRAY_OCTETS;
    uint64_t tenants = carrier->tenant.frames;
    carrier->pdu_size = 0;
    size_t size = cw_mux_fill(&carrier->mux, out, sim_link_ticks(carrier->link));
    uint64_t bits = (size + carrier->plan->settings.overhead) * 8;
    return (sim_frame){{out, size},
                       {carrier->pdu, carrier->pdu_size},
                       (cw_duration)(bits * CW_SECOND / carrier->mux.rate),
                       carrier->tenant.frames != tenants};
}

cw_ticks sim_carrier_deadline(const sim_carrier *carrier)
{
    return cw_mux_deadline(&carrier->mux);
}

cw_duration sim_carrier_delay(const sim_carrier *carrier, cw_duration carrier_delay)
{
    return cw_mux_delay(&carrier->mux, &carrier->input, carrier_delay,
                        sim_link_ticks(carrier->link));
}

void sim_carrier_set_rate(sim_carrier *carrier, uint64_t rate)
{
    carrier->input.asked = rate;
    cw_mux_share(&carrier->mux);
}

void sim_carrier_set_contact(sim_carrier *carrier, bool in_contact)
{
    carrier->input.in_contact = in_contact;
}

/* Noise */

/* Half of the bursts begin as the frame does, and so look like one. */
static void add_stray_octets(sim_frame *frame, uint8_t *start)
{
    size_t size = (size_t)sim_scale(1, MOST_STRAY_OCTETS);
    for (uint8_t *at = start - size; at < start; at++)
        *at = (uint8_t)sim_between(0, UINT8_MAX);
    if (sim_chance(50))
        memcpy(start - size, start, CW_MIN(size, (size_t)LEAST_CUT));
    frame->bytes = (cw_span){start - size, size + frame->bytes.size};
}

void sim_carrier_add_noise(sim_carrier *carrier, sim_frame *frame)
{
    const cw_link_settings *link = &carrier->plan->settings;
    bool has_header = link->frames != CW_SPACE_NONE;
    bool delimited = link->kiss || !carrier->splitter;
    bool checked = link->fecf && (delimited || link->sync_marker || has_header);
    bool shows_length =
        delimited ? has_header && link->frames != CW_SPACE_DVB_S2 : link->sync_marker;
    uint8_t *start = carrier->wire + MOST_STRAY_OCTETS;
    int64_t size = (int64_t)frame->bytes.size;
    if (size < 4 * LEAST_CUT)
        return;
    carrier->link->wire->had_noise = true;
    if ((checked || shows_length) && sim_chance(PARTIAL)) {
        frame->bytes.size = (size_t)sim_between(LEAST_CUT, size - LEAST_CUT);
        /* Only a FECF can tell a whole frame from two parts that add up to its length. */
        frame->bytes.size += !checked && frame->bytes.size == carrier->last_lacked;
        carrier->last_lacked = (size_t)size - frame->bytes.size;
        frame->pdu.size = 0;
    } else if (checked && sim_chance(WRONG_BIT)) {
        start[sim_between(link->kiss, size - 1 - link->kiss)] ^= (uint8_t)(1 << sim_between(0, 7));
        frame->pdu.size = 0;
    }
    if (checked && (carrier->splitter || link->kiss) && sim_chance(STRAY_OCTETS))
        add_stray_octets(frame, start);
}

/* Receiving */

static void forget_awaited(sim_carrier *self)
{
    for (awaited *it; (it = CW_LIST_SHIFT(&self->awaited, awaited, node));)
        free(it);
}

/* KISS pads a short PDU. */
static bool holds(cw_span pdu, const awaited *it)
{
    return it && pdu.size >= it->size && memcmp(pdu.data, it->pdu, it->size) == 0;
}

/* A FECF passes one bad frame in 65,536, which may swallow good ones. A run may have one such. */
static void allow_one_chance(sim_carrier *self, const char *fault)
{
    const sim_link *link = self->link;
    if (!self->plan->settings.fecf || !link->wire->had_noise ||
        (self->deceived_at && self->frames > self->deceived_at + 1))
        sim_fail("safety: the far end of %s %s", link->peer->name, fault);
    sim_link_expose(link->peer, "a damaged frame has passed its FECF");
    self->deceived_at = self->deceived_at ? self->deceived_at : self->frames;
}

static void check_received(void *context, cw_span channel, cw_span pdu, cw_ticks now)
{
    sim_carrier *self = context;
    if (holds(pdu, CW_LIST_FIRST(&self->awaited, awaited, node))) {
        free(CW_LIST_SHIFT(&self->awaited, awaited, node));
        self->users.receive(self->users.context, channel, pdu, now);
    } else {
        allow_one_chance(self, "gets a PDU that was not sent to it");
    }
}

static void check_none_awaited(sim_carrier *self)
{
    if (!cw_list_empty(&self->awaited))
        allow_one_chance(self, "misses a frame that came whole");
    forget_awaited(self);
}

static void on_pause(sim_timer *timer)
{
    sim_carrier *self = CW_CONTAINER(timer, sim_carrier, pause);
    cw_splitter_pause(self->splitter);
    check_none_awaited(self);
}

static void take_unit(sim_carrier *self, cw_span bytes)
{
    cw_demux_receive(self->demux, (cw_span){(const uint8_t *)"peer", 4}, bytes,
                     sim_link_ticks(self->link));
}

static void take_split(void *context, cw_split what, cw_span bytes)
{
    if (what == CW_SPLIT_FOUND)
        take_unit(context, bytes);
}

static bool knows(void *context, unsigned spacecraft)
{
    cw_splitter_user reader = cw_demux_reader(((sim_carrier *)context)->demux);
    return reader.knows(reader.context, spacecraft);
}

void sim_carrier_receive(sim_carrier *carrier, const sim_frame *frame)
{
    const cw_link_settings *link = &carrier->plan->settings;
    carrier->frames++;
    if (frame->pdu.size) {
        awaited *it = cw_resize(NULL, 1, sizeof *it + frame->pdu.size);
        it->size = frame->pdu.size;
        memcpy(it->pdu, frame->pdu.data, it->size);
        cw_list_append(&carrier->awaited, &it->node);
    }
    if (carrier->splitter) {
        /* A read may end anywhere. */
        size_t first = (size_t)sim_between(0, (int64_t)frame->bytes.size);
        cw_splitter_push(carrier->splitter, (cw_span){frame->bytes.data, first});
        cw_splitter_push(carrier->splitter, cw_span_after(frame->bytes, first));
    } else {
        take_unit(carrier, frame->bytes);
    }
    if (carrier->splitter && !link->kiss && !link->fecf)
        sim_timer_set(&carrier->pause, sim_now + PAUSE);
    else
        check_none_awaited(carrier);
}

/* Opening and closing */

static void open_sending(sim_carrier *self)
{
    const cw_link_settings *settings = &self->plan->settings;
    cw_space_header header = {(unsigned)settings->spacecraft_id,
                              (unsigned)settings->virtual_channel};
    cw_mux_init(&self->mux, settings);
    self->input = (cw_mux_input){&self->checked, header, .in_contact = true};
    cw_mux_add(&self->mux, &self->input);
    if (self->plan->tenant_rate) {
        header.channel = header.channel ? header.channel - 1 : 1;
        self->tenant = (cw_mux_input){&self->tenants, header, self->plan->tenant_rate};
        cw_mux_add(&self->mux, &self->tenant);
    }
    sim_carrier_set_rate(self, self->link->rate);
}

static void open_receiving(sim_carrier *self)
{
    const cw_link_settings *settings = &self->plan->settings;
    cw_splitter_options options = cw_link_splitting(settings);
    self->demux = cw_demux_open(idle_loop(), settings);
    self->output = (cw_demux_output){settings, &self->checked};
    cw_demux_add(self->demux, &self->output);
    if (cw_link_over_stream(settings))
        self->splitter = cw_splitter_new(&options, &(cw_splitter_user){self, take_split, knows});
    self->pause.ring = on_pause;
    cw_list_init(&self->awaited);
}

sim_carrier *sim_carrier_open(sim_link *link, const cw_framing *framing)
{
    sim_carrier *self = CW_NEW(sim_carrier);
    self->link = link;
    self->plan = link->wire->plan->frames;
    self->users = *framing;
    self->checked = (cw_framing){self, fill_own, own_deadline, .receive = check_received};
    self->tenants = (cw_framing){self, fill_tenants, tenants_deadline};
    open_sending(self);
    open_receiving(self);
    return self;
}

void sim_carrier_close(sim_carrier *carrier)
{
    if (!carrier)
        return;
    sim_timer_stop(&carrier->pause);
    forget_awaited(carrier);
    cw_splitter_free(carrier->splitter);
    cw_demux_close(carrier->demux);
    uv_run(idle_loop(), UV_RUN_NOWAIT);
    cw_mux_free(&carrier->mux);
    free(carrier);
}
