#include "gateway/incidents.h"

#include "base/memory.h"

typedef struct link_record {
    cw_table_node entry;
    cw_incident faults[CW_FAULTS];
    char name[];
} link_record;

void cw_incident_set(cw_incident *incident, const char *text)
{
    free(incident->text);
    *incident = (cw_incident){cw_ticks_now(), text ? cw_strdup(text) : NULL};
}

static link_record *find(const cw_incidents *incidents, const char *name)
{
    for (cw_table_node *entry = cw_table_find(&incidents->links, cw_hash(name, strlen(name)));
         entry; entry = cw_table_find_next(entry)) {
        link_record *record = CW_CONTAINER(entry, link_record, entry);
        if (strcmp(record->name, name) == 0)
            return record;
    }
    return NULL;
}

static void on_fault(cw_link_observer *observer, const char *name, cw_link_fault fault,
                     const char *text)
{
    cw_incidents *incidents = CW_CONTAINER(observer, cw_incidents, observer);
    link_record *record = find(incidents, name);
    if (!record) {
        size_t length = strlen(name);
        record = cw_alloc(sizeof *record + length + 1);
        memcpy(record->name, name, length + 1);
        cw_table_insert(&incidents->links, &record->entry, cw_hash(name, length));
    }
    cw_incident_set(&record->faults[fault], text);
}

void cw_incidents_init(cw_incidents *incidents)
{
    incidents->observer.fault = on_fault;
}

static void free_record(link_record *record)
{
    for (size_t i = 0; i < CW_FAULTS; i++)
        free(record->faults[i].text);
    free(record);
}

void cw_incidents_free(cw_incidents *incidents)
{
    for (size_t i = 0; i < cw_table_buckets(&incidents->links); i++) {
        for (cw_table_node *entry = incidents->links.buckets[i], *next; entry; entry = next) {
            next = entry->next;
            free_record(CW_CONTAINER(entry, link_record, entry));
        }
    }
    cw_table_free(&incidents->links);
    for (size_t i = 0; i < CW_DROPS; i++)
        free(incidents->drops[i].text);
    free(incidents->reload.text);
}

/* Of a flood, one example a second is enough. */
void cw_incidents_note_drop(cw_incidents *incidents, const cw_loss *loss)
{
    cw_incident *last = &incidents->drops[loss->drop];
    if (loss->drop == CW_DROP_DUPLICATE || loss->drop == CW_DROP_DELETED ||
        (last->text && cw_ticks_now() - last->at < CW_SECOND))
        return;
    char *text = cw_format("%s%s%s%s: %s", loss->link ? " from link " : "",
                           loss->link ? loss->link : "", loss->destination ? " for " : "",
                           loss->destination ? cw_eid_format(loss->destination).text : "",
                           loss->cause ? loss->cause : cw_drop_kinds[loss->drop].text);
    cw_incident_set(last, text);
    free(text);
}

const cw_incident *cw_incidents_of_link(const cw_incidents *incidents, const char *name)
{
    const link_record *record = find(incidents, name);
    return record ? record->faults : NULL;
}

void cw_incidents_forget_link(cw_incidents *incidents, const char *name)
{
    link_record *record = find(incidents, name);
    if (!record)
        return;
    cw_table_remove(&incidents->links, &record->entry);
    free_record(record);
}
