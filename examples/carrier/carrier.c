/*
 * Sends each line of standard input over a BTPU link, or prints what arrives on one.
 *
 *     cc carrier.c $(pkg-config --cflags --libs causeway) -o carrier
 *     ./carrier receive 127.0.0.1:4556 &
 *     echo hello | ./carrier send 127.0.0.1:4556,rate=10Mbps
 *
 * An agent would send whole bundles. BTPU does not look inside them.
 */
#include <causeway/carrier.h>
#include <stdio.h>
#include <string.h>

static bool send_lines(cw_carrier *carrier, cw_problem *problem)
{
    char line[4096];
    while (fgets(line, sizeof line, stdin)) {
        cw_shipment shipment = {.struct_size = sizeof shipment, .data = line, .size = strlen(line)};
        if (cw_carrier_send(carrier, &shipment, CW_FOREVER, problem) != CW_OK)
            return false;
    }
    while (cw_carrier_flush(carrier, 1000) == CW_TIMED_OUT)
        if (!cw_carrier_is_up(carrier, problem))
            return false;
    return true;
}

static bool print_arrivals(cw_carrier *carrier, cw_problem *problem)
{
    fputs("listening\n", stderr);
    cw_arrival *arrival;
    while (cw_carrier_receive(carrier, &arrival, CW_FOREVER, problem) == CW_OK) {
        fwrite(cw_arrival_data(arrival), 1, cw_arrival_size(arrival), stdout);
        fflush(stdout);
        cw_arrival_free(arrival);
    }
    return false;
}

int main(int argc, char **argv)
{
    if (argc != 3 || (strcmp(argv[1], "send") != 0 && strcmp(argv[1], "receive") != 0)) {
        fputs("usage: carrier send|receive LINK\n", stderr);
        return 2;
    }
    cw_direction direction = strcmp(argv[1], "send") == 0 ? CW_SEND : CW_RECEIVE;
    cw_carrier_host host = {.struct_size = sizeof host, .directions = direction};
    cw_problem problem;

    cw_options *options = cw_options_new(NULL);
    cw_carrier *carrier = NULL;
    if (cw_options_parse(options, argv[2], direction, &problem))
        carrier = cw_carrier_open(options, &host, &problem);
    cw_options_free(options);

    bool done = carrier && (direction == CW_SEND ? send_lines : print_arrivals)(carrier, &problem);
    cw_carrier_close(carrier);
    if (!done)
        fprintf(stderr, "carrier: %s\n", problem.message);
    return done ? 0 : 1;
}
