# shellcheck shell=bash
# shellcheck disable=SC2154,SC2034 # This file and scripts/demo share their variables.
# The steps of `scripts/demo passes`, in which a file reaches a rover in three passes.

destination=ipn:977002.2.42
last_node=rover

# Each pass begins so many seconds after $epoch, and lasts for $pass_length.
pass_starts=(0 6 12)
pass_length=4

moment() {
    date --utc --date "@$((epoch + $1))" +%FT%TZ
}

# Times count from when the gateways will have started, with time to spare on a busy machine.
plan_passes() {
    local rate=$((megabits * 1000000 / 8)) first=$((977002 << 32)) times
    epoch=$((EPOCHSECONDS + 6))
    times="+${pass_starts[2]} +$((pass_starts[2] + pass_length)) $((first + 1)) $((first + 2))"
    printf 'a contact %s %s\na range %s 0\n' "$times" $rate "$times" >"$scratch/isas.ionrc"
}

link_schedule() {
    local start=${pass_starts[$1]}
    cat <<EOF
    contacts:
      - from: $(moment "$start")
        until: $(moment $((start + pass_length)))
EOF
}

# Only isas knows the rover's pass. It tells its peer when it takes bundles, and not why.
home_settings() {
    [[ $1 == isas ]] || return 0
    cat <<EOF
  - name: to-rover
    type: btpu-udp
    remote: 127.0.0.1:${ports[rover-btpu]}
    rate: $megabits Mbit/s
    repeat: $repeat
    neighbor: ipn:977002.2.0
contact_plan: {file: isas.ionrc, epoch: $(moment 0)}
EOF
}

advertisement_settings() {
    [[ $1 != isas ]] || echo "      from_plan: true"
}

start_rover() {
    cat >"$scratch/rover.yaml" <<EOF
node: ipn:977002.2.0
state_dir: rover
links:
  - {name: from-isas, type: btpu-udp, listen: "127.0.0.1:${ports[rover-btpu]}"}
EOF
    start rover "$causeway" run -c "$scratch/rover.yaml"
    wait_for "the rover being ready" grep -qw ready "$scratch/rover.log"
}

show_passes() {
    wait_for "a route to $destination" has_heard_of_rover
    say "No two links are ever open together. Each domain holds the file for the next pass." ""
    show esa show contacts
    echo
    show isas route $destination
}

has_heard_of_rover() {
    "$causeway" show routes --json -c "$scratch/dsn.yaml" | grep -F 'ipn:977002.2"'
}

has_left() {
    "$causeway" show counters --json -c "$scratch/$1.yaml" | tr -d ' \n' |
        grep -F '"forwarded","reason":null,"value":1}'
}

follow_passes() {
    local name
    for name in dsn esa; do
        wait_for "the file leaving $name" has_left "$name"
        say "$(date --utc +%TZ)  it has left $name"
    done
}
