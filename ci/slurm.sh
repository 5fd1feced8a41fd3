#!/usr/bin/env bash
# A SLURM cluster of one node, on loopback, that keeps all its files in one folder. It needs root,
# and Debian's slurm-wlm and munge.
#
#   ci/slurm.sh start FOLDER; export SLURM_CONF=FOLDER/slurm.conf; sbatch …; ci/slurm.sh stop FOLDER
set -euo pipefail
action=${1:?start or stop}
mkdir -p "${2:?a folder}"
folder=$(cd "$2" && pwd)
export SLURM_CONF=$folder/slurm.conf PATH=$PATH:/usr/sbin

within_a_minute() {
    for _ in $(seq 300); do
        if "$@"; then return; fi
        sleep 0.2
    done
    return 1
}
is_idle() { [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }
has_no_jobs() { [ -z "$(squeue --noheader 2>/dev/null)" ]; }
has_ended() { ! ps -o stat= -p "$1" | grep -qv Z; }

daemon() {
    "$@" >"$folder/$1.out" 2>&1 </dev/null &
    echo $! >"$folder/$1.id"
}

start() {
    local host ports
    host=$(hostname -s)
    read -ra ports < <(python3 -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(one.getsockname()[1] for one in sockets))')
    mkdir -p "$folder/state" "$folder/spool"
    (umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
    echo CgroupPlugin=cgroup/v1 >"$folder/cgroup.conf"
    # The node claims four cores whatever it has, so that a job can wait for two others.
    cat >"$SLURM_CONF" <<CONF
ClusterName=daskrdf
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=5
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=$host Default=YES State=UP
CONF
    daemon munged --foreground --force --key-file="$folder/munge.key" \
        --socket="$folder/munge.socket" --pid-file="$folder/munged.pid" --seed-file="$folder/munge.seed"
    within_a_minute test -S "$folder/munge.socket"
    daemon slurmctld -D
    daemon slurmd -D
    if ! within_a_minute is_idle; then
        tail "$folder"/*.out >&2
        stop
        return 1
    fi
}

stop() {
    if [ -f "$folder/slurmctld.id" ] && scancel --partition=main 2>/dev/null; then
        within_a_minute has_no_jobs || true
    fi
    for name in slurmd slurmctld munged; do
        [ -f "$folder/$name.id" ] || continue
        id=$(cat "$folder/$name.id")
        if [ "$(ps -o comm= -p "$id")" = $name ]; then
            kill "$id"
            within_a_minute has_ended "$id"
        fi
        rm "$folder/$name.id"
    done
}

case $action in
start | stop) $action ;;
*) echo "usage: $0 start|stop FOLDER" >&2 && exit 2 ;;
esac
