/*
 * Applications of ION, in place of bpdriver and bpcounter, which compares no payload. The driver
 * builds this against an installed ION. Each prints "ready", and at its end one JSON object.
 *
 *     ion_ends on=EID to=EID count=N size=BYTES rate=BITS     a source; a rate of 0 is no limit
 *     ion_ends on=EID count=N size=BYTES                      a sink; a quiet second ends it
 */
#include <bp.h>

#define PATTERN_FILE "pattern"

static BpSAP endpoint;
static uint64_t *pattern;
static size_t count, size;
static size_t bundles, damaged;
static double first, last;

static void require(int condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "%s failed; see ion.log\n", what);
        exit(EXIT_FAILURE);
    }
}

static char *word(char **argv, const char *key)
{
    for (; *argv; argv++)
        if (strncmp(*argv, key, strlen(key)) == 0)
            return *argv + strlen(key);
    return NULL;
}

static void tick(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    last = (double)now.tv_sec + (double)now.tv_nsec / 1e9;
    first = first ? first : last;
}

/* Bundle N begins at word N of the pattern, and each word holds its own number. */
static size_t make_pattern(void)
{
    size_t words = count + size / sizeof *pattern + 1;
    require((pattern = calloc(words, sizeof *pattern)) != NULL, "calloc");
    for (uint64_t i = 0; i < words; i++)
        pattern[i] = i << 32 | (uint32_t)(i * 2654435761u);
    return words * sizeof *pattern;
}

static void send_all(char *to, double rate, size_t pattern_size)
{
    FILE *file = fopen(PATTERN_FILE, "w");
    require(file && fwrite(pattern, pattern_size, 1, file) && fclose(file) == 0, "writing a file");
    Sdr sdr = bp_get_sdr();
    ReqAttendant attendant;
    require(ionStartAttendant(&attendant) == 0 && sdr_begin_xn(sdr), "a transaction");
    Object source = zco_create_file_ref(sdr, PATTERN_FILE, NULL, ZcoOutbound);
    require(sdr_end_xn(sdr) == 0 && source, "zco_create_file_ref");

    for (tick(); bundles < count; bundles++) {
        Object payload = ionCreateZco(ZcoFileSource, source, bundles * sizeof *pattern, size,
                                      BP_STD_PRIORITY, 0, ZcoOutbound, &attendant);
        Object bundle;
        require(payload && payload != (Object)ERROR, "ionCreateZco");
        require(bp_send(endpoint, to, NULL, 300, BP_STD_PRIORITY, NoCustodyRequested, 0, 0, NULL,
                        payload, &bundle) > 0,
                "bp_send");
        tick();
        double early = rate ? 8.0 * (double)((bundles + 1) * size) / rate - (last - first) : 0;
        if (early > 0)
            usleep((useconds_t)(early * 1e6));
    }
}

static int is_intact(Object payload, uint64_t *copy, char *seen)
{
    Sdr sdr = bp_get_sdr();
    ZcoReader reader;
    zco_start_receiving(payload, &reader);
    require(sdr_begin_xn(sdr), "a transaction");
    vast length = zco_receive_source(sdr, &reader, size + 1, (char *)copy);
    require(sdr_end_xn(sdr) == 0, "zco_receive_source");
    uint64_t number = copy[0] >> 32;
    return length == (vast)size && number < count && !seen[number]++ &&
           memcmp(copy, pattern + number, size) == 0;
}

static void receive_all(void)
{
    uint64_t *copy = malloc(size + sizeof *copy);
    char *seen = calloc(count, 1);
    require(copy && seen, "malloc");
    for (int quiet = 0; bundles < count && !quiet;) {
        BpDelivery delivery;
        require(bp_receive(endpoint, &delivery, bundles ? 1 : 10) == 0, "bp_receive");
        quiet = delivery.result == BpReceptionTimedOut || delivery.result == BpEndpointStopped;
        if (delivery.result == BpPayloadPresent) {
            ++*(is_intact(delivery.adu, copy, seen) ? &bundles : &damaged);
            tick();
        }
        bp_release_delivery(&delivery, 1);
    }
}

int main(int argc, char **argv)
{
    (void)argc;
    char *to = word(argv, "to=");
    count = strtoul(word(argv, "count="), NULL, 10);
    size = strtoul(word(argv, "size="), NULL, 10);
    size_t pattern_size = make_pattern();
    require(bp_attach() == 0 && bp_open(word(argv, "on="), &endpoint) == 0, "bp_open");
    puts("ready");
    fflush(stdout);

    if (to)
        send_all(to, strtod(word(argv, "rate="), NULL), pattern_size);
    else
        receive_all();
    printf("{\"bundles\": %zu, \"payload_bytes\": %zu, \"damaged\": %zu, \"first\": %f, "
           "\"last\": %f}\n",
           bundles, bundles * size, damaged, first, last);
    bp_close(endpoint);
    bp_detach();
    return EXIT_SUCCESS;
}
