/* A payload becomes a bundle. The answer, which echoes "id", waits until the bundle is safe. */
#include "gateway/apps/endpoints.h"
#include "gateway/control/requests.h"

typedef struct submission {
    cw_receipt receipt;
    cw_connection *connection;
    json_int_t id;
} submission;

static void on_settled(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    submission *it = CW_CONTAINER(receipt, submission, receipt);
    json_t *answer = json_pack("{sI}", "id", it->id);
    if (verdict != CW_RECEIPT_SAFE)
        json_object_set_new(answer, "refused", cw_json_of_text(cause));
    cw_connection_answer(it->connection, answer);
    cw_connection_release(it->connection);
    free(it);
}

static bool owns(const cw_source *source, const cw_receipt *receipt)
{
    return receipt->settle == on_settled &&
           &CW_CONTAINER(receipt, submission, receipt)->connection->source == source;
}

static bool plan_bundle(cw_connection *connection, const json_t *header, cw_bundle_plan *plan,
                        cw_error *error)
{
    cw_forwarder *forwarder = cw_forwarding_now(&connection->gateway->forwarding);
    cw_eid destination, source = cw_eid_node(&forwarder->settings.node);
    const char *from = cw_json_text(header, "from");
    if (!cw_request_eid(connection, header, "to", &destination, error) ||
        (from && !cw_app_source(forwarder, from, &source, error)))
        return false;

    *plan = cw_origin_plan(forwarder, &source, &destination,
                           CW_MAX(cw_json_integer(header, "lifetime"), 0));
    const char *priority = cw_json_text(header, "priority");
    return !priority ||
           cw_parse_keyword(priority, cw_priority_names, CW_PRIORITIES, &plan->priority, error);
}

void cw_request_send(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    cw_bundle_plan plan;
    cw_error error;
    if (!plan_bundle(connection, header, &plan, &error)) {
        cw_connection_refuse(connection, &error);
        return;
    }
    connection->source.owns = owns;
    submission *it = CW_NEW(submission);
    *it = (submission){
        {.settle = on_settled}, cw_connection_retain(connection), cw_json_integer(header, "id")};
    cw_admit_created(&connection->gateway->forwarding.forwarder,
                     cw_bundle_build_around(&plan, cw_connection_take_body(connection)),
                     &connection->source, &it->receipt);
    if (connection->source.reason == CW_HOLD_ROOM)
        cw_request_room(connection, header, (cw_span){0});
}

/* This ends a body that its sender could not read to the end. It is not answered. */
void cw_request_discard(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)connection, (void)header, (void)body;
}

/* This is answered only if a full store holds back one of the sender's bundles. */
void cw_request_room(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)header, (void)body;
    if (connection->source.owns &&
        cw_admit_holds_back(&connection->gateway->forwarding.forwarder, &connection->source))
        cw_connection_answer(connection, json_pack("{sb}", "held", true));
}
