#!/usr/bin/env bash
# Several hosts on one Linux machine, for testing clusters. It needs root, iproute2 and util-linux.
#
#   ci/hosts.sh start FOLDER HOST...       make the hosts, and a switch that joins them
#   ci/hosts.sh run FOLDER HOST COMMAND... run a command on a host
#   ci/hosts.sh cut FOLDER HOST            drop all its packets, without telling either side
#   ci/hosts.sh isolate FOLDER HOST        drop its packets to other isolated hosts, as a firewall does
#   ci/hosts.sh restore FOLDER HOST        undo `cut` and `isolate`
#   ci/hosts.sh lose FOLDER HOST           cut it, and kill its processes
#   ci/hosts.sh bytes FOLDER HOST          print the bytes that it has sent and received
#   ci/hosts.sh stop FOLDER                kill the hosts' processes, and remove the hosts
#
# Each host is a network namespace with one interface, eth0. The first has the address 192.0.2.1, and
# so on. The switch is a bridge in a further namespace, so the machine's own interfaces, routes and
# firewall are not touched, and no packet can leave.
#
# The hosts share the machine's files, except for FOLDER/local. There each sees its own disk, which
# holds its TMPDIR and its NUMBA_CACHE_DIR. From outside, that disk is FOLDER/disks/HOST.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

usage() {
    sed -n 's/^#   //p' "$0" >&2
    exit 2
}
on_switch() { ip -netns "$prefix" "$@"; }

start() {
    local number=0
    if [ -e "$folder/prefix" ]; then
        echo "$folder has hosts already; stop them first" >&2
        exit 1
    fi
    prefix=daskrdf-$(od -An -N6 -tx1 /dev/urandom | tr -d ' ')
    echo "$prefix" >"$folder/prefix"
    trap stop EXIT
    ip netns add "$prefix"
    on_switch link add name switch up type bridge
    for host; do
        number=$((number + 1))
        mkdir -p "$folder/local" "$folder/disks/$host"/{tmp,kernels}
        ip netns add "$prefix-$host"
        on_switch link add name "$host" up master switch type veth peer name eth0 netns "$prefix-$host"
        ip -netns "$prefix-$host" -batch - <<COMMANDS
link set dev eth0 addrgenmode none
address add 192.0.2.$number/24 dev eth0
link set dev eth0 up
link set dev lo up
COMMANDS
    done
    run "$1" true
    trap - EXIT
}

# The mounts and the host's name belong to the command alone, and end with it.
run() {
    # shellcheck disable=SC2016
    ${replace:-} ip netns exec "$prefix-$1" unshare --uts bash -ec '
        hostname "$2"
        mount --no-mtab --bind "$1/disks/$2" "$1/local"
        mount --no-mtab -t tmpfs -o ro hidden "$1/disks"
        export TMPDIR=$1/local/tmp NUMBA_CACHE_DIR=$1/local/kernels
        shift 2
        exec "$@"' - "$folder" "$@"
}

cut() { on_switch link set dev "$1" nomaster; }
isolate() { on_switch link set dev "$1" type bridge_slave isolated on; }
restore() {
    on_switch link set dev "$1" master switch
    on_switch link set dev "$1" type bridge_slave isolated off
}

kill_all_in() {
    local pids
    while pids=$(ip netns pids "$1") && [ -n "$pids" ]; do
        # shellcheck disable=SC2086
        kill -KILL $pids 2>/dev/null || true
        sleep 0.05
    done
}

lose() {
    cut "$1"
    kill_all_in "$prefix-$1"
}

bytes() {
    ip netns exec "$prefix-$1" cat /sys/class/net/eth0/statistics/{tx,rx}_bytes | paste -s
}

stop() {
    for name in $(ip netns list | awk -v prefix="$prefix" 'index($1, prefix) == 1 { print $1 }'); do
        kill_all_in "$name"
        ip netns delete "$name"
    done
    rm -rf "$folder"/{prefix,local,disks}
}

[ $# -ge 2 ] || usage
action=$1
case $action:$# in
start:2 | run:[23]) usage ;;
start:*) mkdir -p "$2" ;;
run:* | cut:3 | isolate:3 | restore:3 | lose:3 | bytes:3 | stop:2) ;;
*) usage ;;
esac
folder=$(cd "$2" && pwd)
shift 2
if [ "$action" != start ]; then
    prefix=$(cat "$folder/prefix" 2>/dev/null) || true
    if ! [[ $prefix =~ ^daskrdf-[0-9a-f]{12}$ ]]; then
        [ "$action" = stop ] && exit
        echo "$folder has no hosts; start them first" >&2
        exit 1
    fi
fi
# A command replaces this script, so that a signal to the script reaches it.
if [ "$action" = run ]; then replace=exec; fi
"$action" "$@"
