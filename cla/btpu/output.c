/*
 * Turns the messages that sender.c chooses into PDUs. It adds heartbeats and padding and, with
 * coding across bundles, makes the messages into symbols and sends their repairs.
 */
#include "cla/btpu/sender.h"
#include "cla/btpu/sender_state.h"

/* Heartbeats */

static cw_ticks heartbeat_due(const cw_btpu_sender *sender)
{
    bool beats = sender->options.heartbeat && sender->in_contact &&
                 sender->next_heartbeat < sender->contact_ends - sender->frame_time;
    return beats ? sender->next_heartbeat : CW_NEVER;
}

static bool write_heartbeat(cw_btpu_sender *sender, cw_ticks now)
{
    if (cw_btpu_pdu_room(&sender->pdu) < CW_BTPU_HEARTBEAT_SIZE)
        return false;
    const cw_btpu_sender_options *options = &sender->options;
    uint32_t under_way = (uint32_t)sender->repeating;
    for (const cw_btpu_queue *each = sender->queues; each < sender->queues + CW_PRIORITIES; each++)
        under_way += each->current && each->current->numbered;
    cw_btpu_heartbeat heartbeat = {
        .identity = sender->identity,
        .sent = sender->written - sender->repeating,
        .earlier = sender->earlier,
        .under_way = under_way,
        .frames = (uint32_t)sender->frames,
        .uptime = now - sender->started,
        .interval = options->heartbeat,
        .contact_left = sender->contact_ends == CW_NEVER ? CW_NEVER : sender->contact_ends - now,
        .fade = options->fade,
    };
    cw_btpu_message_write_heartbeat(sender->pdu.data + sender->pdu.used, &heartbeat);
    sender->pdu.used += CW_BTPU_HEARTBEAT_SIZE;
    sender->next_heartbeat = now + options->heartbeat;
    sender->heartbeat_frame = sender->frames;
    sender->counters.heartbeats++;
    return true;
}

/* Bundles get at least every other PDU, however slow the link is. */
static bool write_due_heartbeat(cw_btpu_sender *sender, cw_ticks now)
{
    bool crowds_out = sender->busy && sender->heartbeat_frame + 1 == sender->frames;
    if (heartbeat_due(sender) > now || crowds_out)
        return false;
    sender->next_heartbeat = now;
    return heartbeat_due(sender) == now && write_heartbeat(sender, now);
}

static size_t pad(cw_btpu_sender *sender, uint8_t *pdu, size_t used, size_t size)
{
    cw_btpu_message_write_padding(pdu + used, size - used);
    sender->counters.padding_bytes += size - used;
    return size;
}

static size_t fill_plain(cw_btpu_sender *sender, uint8_t *pdu, cw_ticks now)
{
    sender->pdu.data = pdu;
    write_due_heartbeat(sender, now);
    sender->busy = cw_btpu_sender_write_messages(sender, now, false) == CW_BTPU_AT_FULL_PDU;
    size_t used = sender->pdu.used;
    cw_btpu_sender_end_pdu(sender, used > 0);
    sender->pdu.used = 0;
    if (used && sender->busy && sender->options.pad_runs)
        return pad(sender, pdu, used, sender->options.pdu_size);
    return used;
}

/* Coding across bundles */

static cw_ticks idle_close_due(const cw_btpu_sender *sender)
{
    if (!sender->groups.open || cw_btpu_sender_repeat_due(sender) != CW_NEVER)
        return CW_NEVER;
    return sender->active + sender->groups.times.idle;
}

/* The bundles that a piece finishes wait for the repairs of its group. */
static void hold_for_repairs(cw_btpu_sender *sender)
{
    CW_LIST_EACH(transmission, &sender->finished, cw_btpu_transmission, node)
        transmission->numbered = false; /* a recall has nothing of it to cancel */
    cw_list_splice(&sender->groups.open->bundles, &sender->finished);
}

/*
 * Even without `heartbeat`, a burst ends with the counts, and a group has them after its first
 * bundle. So the receiver always learns what the repairs did not save.
 */
static bool write_messages_and_counts(cw_btpu_sender *sender, cw_ticks now)
{
    for (;;) {
        cw_btpu_stop stop = cw_btpu_sender_write_messages(sender, now, sender->count_wanted);
        if (stop != CW_BTPU_AT_BUNDLE_END)
            return stop == CW_BTPU_AT_FULL_PDU;
        sender->count_wanted = !write_heartbeat(sender, now);
    }
}

static size_t fill_piece(cw_btpu_sender *sender, uint8_t *pdu, cw_ticks now)
{
    cw_btpu_group_encoder *groups = &sender->groups;
    size_t offset = sender->pdu.used = groups->length;
    if (cw_btpu_group_encoder_is_crowded(groups))
        return 0;
    sender->pdu.data = cw_btpu_group_encoder_symbol(groups);
    if (write_due_heartbeat(sender, now))
        sender->uncounted = false;
    sender->count_wanted |= !groups->open;
    size_t before = sender->pdu.used;
    bool full = sender->busy = write_messages_and_counts(sender, now);
    if (full || sender->pdu.used > before) {
        sender->active = now;
        sender->uncounted = true;
    } else if (!groups->open) {
        sender->active = now;
    }

    bool closes =
        !full && groups->open &&
        (now >= idle_close_due(sender) || now - groups->open->opened >= groups->times.longest);
    if (sender->uncounted && !full && (closes || !groups->open)) {
        full = sender->uncounted = !write_heartbeat(sender, now);
        closes &= !full;
    }
    size_t size = sender->pdu.used - offset;
    full |= cw_btpu_pdu_room(&sender->pdu) < CW_BTPU_HEARTBEAT_SIZE && !closes;
    bool last = sender->pdu.used && (full || closes);

    cw_btpu_sender_end_pdu(sender, size || full);

    size_t used = 0;
    if (size || last) {
        used = cw_btpu_group_encoder_write_piece(groups, pdu, size, last, now);
        hold_for_repairs(sender);
    }
    if (closes || (last && cw_btpu_group_encoder_is_full(groups, now)))
        cw_btpu_group_encoder_close(groups);
    sender->pdu.used = groups->length;

    /* Each symbol takes a whole PDU's time, which bounds how many of them a fade can take. */
    if (last && full)
        return pad(sender, pdu, used, CW_BTPU_PIECE_HEADER + groups->symbol_size - offset);
    return used;
}

static size_t fill_repair(cw_btpu_sender *sender, uint8_t *pdu)
{
    sender->repairs_in_a_row++;
    sender->counters.repair_symbols++;
    return cw_btpu_group_encoder_write_repair(&sender->groups, pdu, &sender->repaired);
}

/* New bundles keep a share while repairs leave, so that an urgent one does not wait for them. */
static size_t fill_coded(cw_btpu_sender *sender, uint8_t *pdu, cw_ticks now)
{
    if (sender->repairs_in_a_row < CW_BTPU_SHARE - 1 &&
        cw_btpu_group_encoder_repair_due(&sender->groups) <= now)
        return fill_repair(sender, pdu);
    sender->repairs_in_a_row = 0;
    size_t used = fill_piece(sender, pdu, now);
    if (!used && cw_btpu_group_encoder_repair_due(&sender->groups) <= now)
        return fill_repair(sender, pdu);
    return used;
}

size_t cw_btpu_sender_fill(cw_btpu_sender *sender, uint8_t *pdu, cw_ticks now)
{
    bool coded = cw_btpu_sender_is_coded(sender);
    if (coded && !sender->in_contact)
        return 0;
    if (sender->started == CW_NEVER)
        sender->started = now;
    size_t used = coded ? fill_coded(sender, pdu, now) : fill_plain(sender, pdu, now);
    if (!used)
        return 0;
    sender->frames++;
    return sender->options.fixed_size ? pad(sender, pdu, used, sender->options.pdu_size) : used;
}

cw_ticks cw_btpu_sender_deadline(const cw_btpu_sender *sender)
{
    cw_ticks due = CW_MIN(cw_btpu_sender_repeat_due(sender), heartbeat_due(sender));
    if (!cw_btpu_sender_is_coded(sender))
        return due;
    if (!sender->in_contact)
        return CW_NEVER;
    cw_ticks repair = cw_btpu_group_encoder_repair_due(&sender->groups);
    if (cw_btpu_group_encoder_is_crowded(&sender->groups))
        return repair;
    return CW_MIN(CW_MIN(due, repair), idle_close_due(sender));
}
