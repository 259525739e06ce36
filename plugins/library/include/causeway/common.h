/*
 * Every part of libcauseway shares these errors, options, bundles to send, counters and log.
 *
 * A struct that begins with `struct_size` may gain members in later releases. Zero it and set that
 * to its sizeof; zero is the default of every other member.
 */
#ifndef CAUSEWAY_COMMON_H
#define CAUSEWAY_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* These give the release of the headers. Those of the first release define none of them. */
#define CW_VERSION_MAJOR 0
#define CW_VERSION_MINOR 1
#define CW_VERSION_PATCH 0
#define CW_VERSION_ENCODE(major, minor, patch) (1000000L * (major) + 1000L * (minor) + (patch))
#define CW_VERSION_NUMBER CW_VERSION_ENCODE(CW_VERSION_MAJOR, CW_VERSION_MINOR, CW_VERSION_PATCH)

#define CW_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

/* Returns the release of the library that is loaded, such as "0.1.0". */
CW_API const char *cw_version(void);

/*
 * This says why a call failed, as one line that is safe to print. Every call accepts NULL instead.
 */
typedef struct cw_problem {
    char message[512];
} cw_problem;

/* Later releases may add kinds. */
typedef enum cw_problem_kind {
    CW_PROBLEM_NONE,      /* The problem is NULL, or zeroed and not filled in since. */
    CW_PROBLEM_INVALID,   /* An argument or an option is wrong, or the link cannot do that. */
    CW_PROBLEM_TOO_LARGE, /* The bundle is above the link's limit, or the result above its room. */
    CW_PROBLEM_AGAIN,     /* The queue is full, or nothing has arrived. Try again. */
    CW_PROBLEM_DOWN,      /* The link is down, and keeps trying to come up. */
    CW_PROBLEM_STOPPED,
    CW_PROBLEM_NO_MEMORY,
    CW_PROBLEM_SYSTEM /* The system refused a socket, a file or a thread. */
} cw_problem_kind;

/*
 * Says what kind of failure filled in the problem. The code lies after the end of the text, so copy
 * the whole struct to keep it.
 */
CW_API cw_problem_kind cw_problem_code(const cw_problem *problem);

typedef enum cw_severity {
    CW_SEVERITY_ERROR,
    CW_SEVERITY_WARNING,
    CW_SEVERITY_INFO,
    CW_SEVERITY_DEBUG
} cw_severity;

/* A logger gets one safe line at a time, on any thread. It must not call the library. */
typedef void cw_logger_fn(void *context, cw_severity severity, const char *message);

/*
 * The logger applies to the whole process. Without a logger, messages down to `least` go to
 * standard error.
 */
CW_API void cw_set_logger(cw_logger_fn *logger, void *context, cw_severity least);

/*
 * Options are the settings of a link, given as the keys and values of a link in the gateway's YAML
 * file.
 */
typedef struct cw_options cw_options;

typedef enum cw_direction {
    CW_SEND = 1,
    CW_RECEIVE = 2
} cw_direction;

/* Returns a copy of `model`, or the defaults if that is NULL. */
CW_API cw_options *cw_options_new(const cw_options *model);

/* Accepts NULL. */
CW_API void cw_options_free(cw_options *options);

/* Sets one key, such as "rate" to "100 Mbit/s". A failure changes nothing. */
CW_API bool cw_options_set(cw_options *options, const char *key, const char *value,
                           cw_problem *problem);

/*
 * Reads a whole link from one string: an address, KEY=VALUE items, or both, parted by commas.
 *
 *     192.0.2.1:4556,rate=100Mbps,repeat=2      UDP
 *     eth1/02:00:00:00:00:02,rate=1Gbps         Ethernet
 *     eth1/                                     Ethernet, to receive at the port's own address
 *
 * The address sets `type`, and is `remote` for CW_SEND and `listen` for CW_RECEIVE. Keys that the
 * text leaves out keep their values. A failure changes nothing.
 */
CW_API bool cw_options_parse(cw_options *options, const char *text, cw_direction direction,
                             cw_problem *problem);

/* Returns the largest bundle that these options let through, either way. */
CW_API uint64_t cw_options_max_bundle_size(const cw_options *options);

/* A more urgent bundle overtakes others, even those that have begun to leave. */
typedef enum cw_urgency {
    CW_BULK = -1,
    CW_NORMAL = 0,
    CW_EXPEDITED = 1
} cw_urgency;

typedef enum cw_outcome {
    /* Every byte left, including repeats. BTPU gets no acknowledgement from the far end. */
    CW_SENT,
    CW_RETURNED, /* It did not leave whole, and may be tried again. */
    CW_REFUSED   /* This link will never take it: it is empty or too large. */
} cw_outcome;

/* A shipment is a bundle to send. The struct itself is copied. */
typedef struct cw_shipment {
    size_t struct_size;
    const void *data;
    size_t size;
    cw_urgency urgency;

    /*
     * This is called exactly once for a shipment that was accepted, and `data` must stay as it is
     * until then. If this is NULL, `data` is copied instead.
     */
    void (*done)(void *context, cw_outcome outcome);
    void *context;

    /*
     * This is optional. With `fade`, a bundle is done only when its repairs or repeats have left.
     * This is called earlier, once all of it has been written, and it no longer counts in the
     * queue.
     */
    void (*written)(void *context);
} cw_shipment;

/* An arrival is a received bundle. Its holder may read and free it on any thread. */
typedef struct cw_arrival cw_arrival;

CW_API const uint8_t *cw_arrival_data(const cw_arrival *arrival);
CW_API size_t cw_arrival_size(const cw_arrival *arrival);

/* Accepts NULL. */
CW_API void cw_arrival_free(cw_arrival *arrival);

/* The callee takes over the arrival. */
typedef void cw_arrival_fn(void *context, cw_arrival *arrival);

/* The callee gets one counter. Its name is a snake_case literal, and its value only ever rises. */
typedef void cw_counter_fn(void *context, const char *name, uint64_t value);

#ifdef __cplusplus
}
#endif

#endif
