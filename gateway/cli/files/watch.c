/*
 * The paths are listed again and again. Unlike inotify, that works on network file systems and has
 * no limit on folders or events to run into.
 */
#include "gateway/cli/files/watch.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/table.h"
#include "gateway/apps/files/folder.h"
#include "gateway/apps/files/journal.h"
#include "gateway/cli/files/outbox.h"
#include "gateway/cli/options.h"
#include "gateway/cli/status_line.h"

#define SHORTEST_PAUSE (500 * CW_MILLISECOND)
#define TELL_OF_WRITER_AFTER CW_MINUTE
enum {
    PAUSE_FACTOR = 20 /* Listing takes at most about a twentieth of the time. */
};

/* An outage can take every copy of a manifest, so what was sent lately is announced again. */
static const struct {
    cw_duration every, reach;
} recaps[] = {{CW_HOUR, CW_DAY}, {30 * CW_SECOND, CW_MINUTE}};

/* This is a version of a file that is yet to be sent, or to be removed. */
typedef struct sighting {
    cw_table_node node; /* Its hash is the version. */
    cw_ticks since;
    bool present, told;
} sighting;

typedef struct watching {
    cw_outbox outbox;
    const cw_arguments *arguments;
    cw_sql journal;
    cw_table sightings;
    cw_duration settle;
    bool removes;
    cw_ticks next_recap[CW_COUNT(recaps)];
} watching;

static sighting *sight(watching *it, const cw_item *item)
{
    cw_table_node *node = cw_table_find(&it->sightings, item->entry.sequence);
    sighting *seen = node ? CW_CONTAINER(node, sighting, node) : CW_NEW(sighting);
    if (!node) {
        seen->since = cw_ticks_now();
        cw_table_insert(&it->sightings, &seen->node, item->entry.sequence);
    }
    seen->present = true;
    return seen;
}

static void forget_absent(watching *it)
{
    for (cw_table_node *node = cw_table_next(&it->sightings, NULL), *next; node; node = next) {
        sighting *seen = CW_CONTAINER(node, sighting, node);
        next = cw_table_next(&it->sightings, node);
        if (seen->present) {
            seen->present = false;
        } else {
            cw_table_remove(&it->sightings, node);
            free(seen);
        }
    }
}

static void note_failure(cw_files_sender *sender, const cw_item *item, const char *problem)
{
    sighting *seen = sight(CW_CONTAINER(sender, watching, outbox.sender), item);
    if (problem && !seen->told)
        cw_complain("%s is not sent: %s", item->source, problem);
    /* It is tried again: soon if it was changing, and otherwise in a minute. */
    seen->told |= problem != NULL;
    seen->since = cw_ticks_now() + (problem ? CW_MINUTE : 0);
}

static void remove_sent(watching *it, const cw_item *item)
{
    if (!it->removes || item->entry.kind == CW_ENTRY_FOLDER)
        return;
    sighting *seen = sight(it, item);
    seen->told = seen->told || !cw_outbox_remove(item);
}

static bool commit(watching *it)
{
    cw_error error;
    return cw_sql_commit(&it->journal, &error) ||
           cw_client_fail(&it->outbox.client, CW_EXIT_FAILURE, "%s", error.message);
}

static bool note_done(cw_files_sender *sender, cw_item *items, size_t count)
{
    watching *it = CW_CONTAINER(sender, watching, outbox.sender);
    /* A link is on record too, so that it is reported once. */
    for (const cw_item *item = items; item < items + count; item++)
        if (item->sent || (item->entry.kind == CW_ENTRY_OTHER && !item->error))
            cw_journal_add(&it->journal, &item->entry);
    if (!commit(it))
        return false;
    cw_status_line_clear();
    for (const cw_item *item = items; item < items + count; item++) {
        if (!item->sent || item->entry.kind == CW_ENTRY_FOLDER)
            continue;
        char *shown = cw_path_escape(item->entry.path);
        puts(shown);
        free(shown);
        sight(it, item)->told = false;
        remove_sent(it, item);
    }
    fflush(stdout);
    return true;
}

static bool is_finished(watching *it, const cw_item *item)
{
    sighting *seen = sight(it, item);
    cw_duration still = cw_ticks_now() - seen->since;
    if (still < it->settle)
        return false;
    if (item->entry.kind == CW_ENTRY_FOLDER || item->entry.kind == CW_ENTRY_OTHER)
        return true;
    int file = cw_item_open(item);
    if (file < 0)
        return true; /* Sending it finds and tells the cause. */
    bool written = cw_file_writers(file) == CW_WRITERS_SOME;
    close(file);
    if (written && !seen->told && still >= TELL_OF_WRITER_AFTER) {
        cw_complain("%s waits, because a program has it open for writing", item->source);
        seen->told = true;
    }
    return !written;
}

/* Leaves in the listing only what is to be sent now. */
static void keep_finished(watching *it, cw_listing *listing)
{
    size_t kept = 0;
    for (cw_item *item = listing->items; item < listing->items + listing->count; item++) {
        bool sent = cw_journal_has(&it->journal, &item->entry);
        if (sent)
            remove_sent(it, item);
        if (!sent && is_finished(it, item))
            listing->items[kept++] = *item;
        else
            cw_item_free(item);
    }
    listing->count = kept;
    forget_absent(it);
}

static bool recap(watching *it)
{
    cw_duration reach = 0;
    for (size_t i = 0; i < CW_COUNT(recaps); i++) {
        if (cw_ticks_now() >= it->next_recap[i]) {
            reach = CW_MAX(reach, recaps[i].reach);
            it->next_recap[i] = cw_ticks_now() + recaps[i].every;
        }
    }
    cw_listing recent = {0};
    if (reach)
        cw_journal_list(&it->journal, cw_time_now() - reach, &recent);
    cw_files_sender *sender = &it->outbox.sender;
    bool sent = recent.count == 0 ||
                (cw_files_announce(sender, &recent,
                                   cw_journal_next_stamp(it->outbox.client.config->state_dir)) &&
                 sender->settle(sender));
    cw_listing_free(&recent);
    return sent;
}

static bool run_round(watching *it)
{
    cw_ticks started = cw_ticks_now();
    cw_listing listing = {0};
    for (size_t i = 0; i < it->arguments->operand_count; i++)
        cw_listing_add(&listing, it->arguments->operands[i]);
    if (started >= it->next_recap[0])
        cw_journal_prune(&it->journal, cw_time_now() - recaps[0].reach, &listing);
    keep_finished(it, &listing);
    cw_duration pause = CW_MAX(SHORTEST_PAUSE, PAUSE_FACTOR * (cw_ticks_now() - started));

    bool good =
        commit(it) && recap(it) && (listing.count == 0 || cw_outbox_send(&it->outbox, &listing));
    cw_listing_free(&listing);
    /* All is confirmed, so the gateway has nothing to say but that it is stopping. */
    return good &&
           (!cw_client_wait(&it->outbox.client, pause) || cw_client_receive(&it->outbox.client));
}

/* All that matters is on the disk at every moment. */
static void leave(int number)
{
    (void)number;
    _exit(CW_EXIT_OK);
}

static bool start(watching *it)
{
    cw_client *client = &it->outbox.client;
    cw_error error;
    if (!cw_option_duration(it->arguments, "settle", &it->settle, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (!cw_outbox_open(&it->outbox, it->arguments))
        return false;
    signal(SIGINT, leave);
    signal(SIGTERM, leave);
    uint64_t key = it->outbox.sender.subject + it->outbox.sender.destination;
    return cw_journal_open(&it->journal, client->config->state_dir, key, &error) ||
           cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
}

int cw_files_watch(const cw_arguments *arguments)
{
    watching it = {.outbox.sender = {.attempts = 1, .done = note_done, .failed = note_failure},
                   .arguments = arguments,
                   .settle = 2 * CW_SECOND,
                   .removes = cw_argument(arguments, "remove")};
    if (start(&it))
        while (run_round(&it) || (!it.journal.failed && cw_outbox_reconnect(&it.outbox)))
            continue;
    while (it.sightings.count)
        forget_absent(&it);
    cw_table_free(&it.sightings);
    cw_sql_close(&it.journal);
    return cw_outbox_close(&it.outbox);
}
