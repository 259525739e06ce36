#include "bundle/identity.h"
#include "tests/unit/bundle/samples.h"

static bool same_key(cw_bundle_id a, cw_bundle_id b)
{
    cw_bundle_key first = cw_bundle_id_key(&a), second = cw_bundle_id_key(&b);
    return memcmp(&first, &second, sizeof first) == 0;
}

TEST(fragments_differ_and_share_their_whole)
{
    const cw_bundle *one = sample_agent("ion-fragment-1"), *two = sample_agent("ion-fragment-2");
    ck_assert(!same_key(cw_bundle_id_of(one), cw_bundle_id_of(two)));
    ck_assert(!same_key(cw_bundle_id_of(one), cw_bundle_id_of_whole(one)));
    ck_assert(same_key(cw_bundle_id_of_whole(one), cw_bundle_id_of_whole(two)));
}

TEST(keys_follow_the_equality_of_eids)
{
    cw_bundle_id id = {.source = sample_eid("dtn://node/a")};
    ck_assert(same_key(id, (cw_bundle_id){.source = sample_eid("dtn://NODE/a")}));
    ck_assert(!same_key(id, (cw_bundle_id){.source = sample_eid("dtn://node/A")}));
}
