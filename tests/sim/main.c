/* Runs a range of seeds in several processes, or one seed with a trace. scripts/sim is its front.
 */
#include <inttypes.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/log.h"
#include "tests/sim/run.h"

enum {
    WORKERS_MAX = 256,
    FAILURES_MAX = 50, /* the run gives up after this many */
};

typedef struct tally {
    uint64_t seeds, sent, delivered;
    double efficiency_sum, least_efficiency;
} tally;

typedef struct worker {
    pid_t process;
    uint64_t seed;
    tally tallies[SIM_KINDS];
} worker;

/* The workers share this with their parent, which so knows the seed of one that has crashed. */
typedef struct board {
    _Atomic uint64_t next_seed;
    uint64_t end;
    worker workers[WORKERS_MAX];
} board;

static bool weeks;

static void ignore_log(void *context, cw_log_level level, const char *message)
{
    (void)context, (void)level, (void)message;
}

static void add_tally(tally *sum, tally more)
{
    if (more.seeds && (!sum->seeds || more.least_efficiency < sum->least_efficiency))
        sum->least_efficiency = more.least_efficiency;
    sum->seeds += more.seeds;
    sum->sent += more.sent;
    sum->delivered += more.delivered;
    sum->efficiency_sum += more.efficiency_sum;
}

static void start_worker(board *shared, worker *it)
{
    fflush(stdout);
    pid_t process = fork();
    if (process < 0) {
        perror("sim: fork");
        exit(2);
    }
    if (process) {
        it->process = process;
        return;
    }
    while ((it->seed = shared->next_seed++) < shared->end) {
        sim_result result = sim_run(it->seed, weeks);
        add_tally(&it->tallies[result.kind],
                  (tally){1, result.sent, result.delivered, result.efficiency, result.efficiency});
    }
    exit(0);
}

/* Returns how many seeds passed. */
static uint64_t print_tallies(const board *shared)
{
    uint64_t passed = 0;
    for (sim_kind kind = 0; kind < SIM_KINDS; kind++) {
        tally sum = {0};
        for (size_t i = 0; i < WORKERS_MAX; i++)
            add_tally(&sum, shared->workers[i].tallies[kind]);
        passed += sum.seeds;
        if (!sum.seeds)
            continue;
        printf("%-10s %7" PRIu64 " seeds, ", sim_kind_names[kind], sum.seeds);
        if (sum.efficiency_sum > 0)
            printf("%.2f%% of the maximum flow on average, and at least %.2f%%\n",
                   100 * sum.efficiency_sum / (double)sum.seeds, 100 * sum.least_efficiency);
        else
            printf("%" PRIu64 " of %" PRIu64 " bundles delivered\n", sum.delivered, sum.sent);
    }
    return passed;
}

static int run_seeds(uint64_t first, uint64_t count)
{
    board *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    shared->next_seed = first;
    shared->end = first + count;
    for (long i = 0; i < CW_MIN(sysconf(_SC_NPROCESSORS_ONLN), WORKERS_MAX); i++)
        start_worker(shared, &shared->workers[i]);

    unsigned failures = 0;
    int status;
    for (pid_t process; (process = wait(&status)) > 0;) {
        worker *it = shared->workers;
        while (it->process != process)
            it++;
        if (status == 0)
            continue;
        if (it->seed >= shared->end)
            printf("a worker failed as it ended, as it does after a leak\n");
        else
            printf("    %sreplay it with: scripts/sim%s --seed %" PRIu64 "\n",
                   WIFSIGNALED(status) ? "a seed crashed; " : "", weeks ? " --weeks" : "",
                   it->seed);
        if (++failures == FAILURES_MAX)
            shared->next_seed = shared->end;
        start_worker(shared, it);
    }
    uint64_t passed = print_tallies(shared);
    printf("seeds from %" PRIu64 ": %" PRIu64 " good, %u bad\n", first, passed, failures);
    return failures != 0;
}

static bool parse_number(const char *text, uint64_t *number)
{
    char *end;
    *number = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && !*end && *number < INT64_MAX;
}

int main(int count, char **words)
{
    uint64_t first, seeds;
    weeks = count > 1 && strcmp(words[1], "--weeks") == 0;
    count -= weeks;
    words += weeks;
    if (count < 2 || count > 3 || !parse_number(words[1], &first) ||
        (count == 3 && !parse_number(words[2], &seeds))) {
        fprintf(stderr, "usage: sim [--weeks] SEED, or sim [--weeks] FIRST COUNT\n");
        return 2;
    }
    cw_log_set_level(CW_LOG_ERROR);
    cw_log_set_sink(ignore_log, NULL);
    /* Memory that goes back to the kernel after each seed would cost more than the seed. */
    mallopt(M_TRIM_THRESHOLD, 256 << 20);
    mallopt(M_MMAP_THRESHOLD, 4 << 20);
    if (count == 3)
        return run_seeds(first, seeds);

    sim_tracing = true;
    setvbuf(stdout, NULL, _IOLBF, 0);
    sim_result result = sim_run(first, weeks);
    printf("seed %" PRIu64 " passes: %" PRIu64 " of %" PRIu64 " bundles delivered\n", first,
           result.delivered, result.sent);
    return 0;
}
