#include "plugins/ion/agent/exit_table.h"

#include <ipnfw.h>
#include <sys/file.h>

#include "plugins/ion/agent/node.h"

/*
 * This is the record's name in ION's catalogue. The object is a size_t, followed by that many bytes
 * of text.
 */
static char record_name[] = "causeway.exits";

enum {
    LOCK_TRIES = 30,
    LOCK_PAUSE = 100000, /* It is in microseconds. */
};

static bool begin(void *sdr)
{
    return sdr_begin_xn(sdr);
}

static bool commit(void *sdr)
{
    return sdr_end_xn(sdr) == 0;
}

static bool has_dtn_scheme(void *sdr)
{
    (void)sdr;
    VScheme *scheme;
    PsmAddress found;
    findScheme("dtn", &scheme, &found);
    return found != 0;
}

static void list(void *sdr, cw_exits *exits)
{
    for (Object at = sdr_list_first(sdr, getIpnConstants()->exits); at;
         at = sdr_list_next(sdr, at)) {
        IpnExit exit;
        char via[SDRSTRING_BUFSZ] = "";
        sdr_read(sdr, (char *)&exit, sdr_list_data(sdr, at), sizeof exit);
        sdr_string_read(sdr, via, exit.eid);
        cw_exits_add(exits, exit.firstNodeNbr, exit.lastNodeNbr, via);
    }
}

/* ION does not survive a full heap, so exits and their record leave a quarter of it to bundles. */
static bool has_room(void *sdr)
{
    SdrUsageSummary usage;
    sdr_usage(sdr, &usage);
    return usage.unusedSize + usage.largePoolFree > usage.heapSize / 4;
}

static bool add(void *sdr, const cw_exit *exit)
{
    (void)sdr;
    return ipn_addExit(exit->first, exit->last, exit->via) == 1;
}

static void remove_exit(void *sdr, const cw_exit *exit)
{
    (void)sdr;
    ipn_removeExit(exit->first, exit->last);
}

static char *load_record(void *sdr)
{
    Object record = sdr_find(sdr, record_name, NULL);
    if (!record)
        return NULL;
    size_t length;
    sdr_read(sdr, (char *)&length, record, sizeof length);
    length = CW_MIN(length, sdr_object_length(sdr, record) - sizeof length);
    char *text = cw_alloc(length + 1);
    sdr_read(sdr, text, record + sizeof length, length);
    return text;
}

static void save_record(void *sdr, const char *text)
{
    Object record = sdr_find(sdr, record_name, NULL);
    if (record) {
        sdr_uncatlg(sdr, record_name);
        sdr_free(sdr, record);
    }
    size_t length = strlen(text);
    record = sdr_malloc(sdr, sizeof length + length);
    if (!record)
        return; /* ION has cancelled the transaction. */
    sdr_write(sdr, record, (char *)&length, sizeof length);
    sdr_write(sdr, record + sizeof length, (char *)text, length);
    sdr_catlg(sdr, record_name, 0, record);
}

static void say(void *sdr, const char *note)
{
    (void)sdr;
    cw_ion_memo('?', note);
}

/* The feeder of an ION that has just been restarted may take a moment to end. */
static bool lock_node(cw_error *error)
{
    const char *path = getIonWorkingDirectory();
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return cw_fail(error, "cannot open ION's folder %s: %s", path, strerror(errno));
    for (int try = 0; try < LOCK_TRIES; try++) {
        if (flock(folder, LOCK_EX | LOCK_NB) == 0)
            return true;
        microsnooze(LOCK_PAUSE);
    }
    close(folder);
    return cw_fail(error, "another feeder is running for this node");
}

const cw_ion_agent *cw_ion_exit_table_open(uint64_t *node, cw_error *error)
{
    static cw_ion_agent agent = {.begin = begin,
                                 .commit = commit,
                                 .has_dtn_scheme = has_dtn_scheme,
                                 .list = list,
                                 .has_room = has_room,
                                 .add = add,
                                 .remove = remove_exit,
                                 .load_record = load_record,
                                 .save_record = save_record,
                                 .say = say};
    if (!lock_node(error))
        return NULL;
    if (ipnInit() < 0) {
        cw_error_set(error, "cannot open ION's ipn routes");
        return NULL;
    }
    agent.context = getIonsdr();
    *node = getOwnNodeNbr();
    return &agent;
}
