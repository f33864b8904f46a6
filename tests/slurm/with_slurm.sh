#!/usr/bin/env bash
# Runs a command under a one-node SLURM with accounting, on loopback, which it sets up and takes down.
# Needs root on Debian or Ubuntu. It installs SLURM's packages if they are missing.
set -euo pipefail

# The Snakemake plugin drops SLURM_CONF, so the file must be in SLURM's default place.
conf=/etc/slurm/slurm.conf
mark="# Written by retherm's tests, and removed when they end."
refuse() { echo "test-slurm: $1" >&2; exit 1; }

[ "$(id -u)" = 0 ] || refuse "it needs root, to write $conf"
[ -z "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}" ] || refuse "this shell already has a SLURM configuration"
for existing in $conf /etc/slurm-llnl/slurm.conf /usr/local/etc/slurm.conf /run/slurm/conf/slurm.conf; do
    if [ -e $existing ] && [ "$(head -n 1 $existing)" != "$mark" ]; then
        refuse "this machine already has a SLURM configuration, $existing: leaving it alone"
    fi
done
if grep -qsxE 'slurmctld|slurmd|slurmdbd' /proc/[0-9]*/comm; then refuse "a SLURM daemon is already running"; fi

# MariaDB's core packages have no service, so they start no server of their own.
if ! type slurmctld slurmd slurmdbd sbatch munged mariadbd mariadb-install-db > /dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurmctld slurmd slurmdbd slurm-client munge mariadb-server-core mariadb-client-core > /dev/null
fi

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
take_down() {
    status=$?
    if [ ${#daemons[@]} -gt 0 ]; then
        timeout 10 scancel --user=root 2> /dev/null || true
        # The last to start ends first, as each needs those before it.
        for ((k = ${#daemons[@]} - 1; k >= 0; k--)); do
            kill "${daemons[k]}" 2> /dev/null || true
            wait "${daemons[k]}" 2> /dev/null || true
        done
    fi
    [ $status = 0 ] || tail -n 15 "$state"/*.log >&2 || true
    rm -rf $conf "$state"
}
trap take_down EXIT

start() {
    "$@" > "$state/$1.log" 2>&1 &
    daemons+=($!)
}
await() {
    for _ in $(seq 300); do
        if "${@:2}" > /dev/null 2>&1; then return; fi
        sleep 0.2
    done
    refuse "$1 did not come up"
}
node_is_idle() { [ "$(sinfo --noheader --format=%T)" = idle ]; }

mkdir -p "$(dirname $conf)"
cat > $conf <<CONF
$mark
ClusterName=test
SlurmctldHost=localhost
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=600
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass=$state/munge.socket
AccountingStoreFlags=job_comment
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=2
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=urgent Nodes=localhost State=UP PriorityTier=2
PartitionName=short Nodes=localhost State=UP MaxTime=1
CONF

# slurmdbd reads its file from beside the one that SLURM_CONF names.
cp $conf "$state"
(umask 077 && cat > "$state/slurmdbd.conf") <<CONF
DbdHost=localhost
DbdAddr=127.0.0.1
CommunicationParameters=NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
PidFile=$state/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=localhost
StorageUser=root
CONF

(umask 077 && head -c 128 /dev/urandom > "$state/munge.key")
start munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed"
await munge test -S "$state/munge.socket"

database=(--no-defaults --user=root --datadir="$state/database")
mariadb-install-db "${database[@]}" > "$state/mariadb-install-db.log" 2>&1
start mariadbd "${database[@]}" --skip-networking --socket="$state/mariadb.socket" \
    --innodb-flush-log-at-trx-commit=0
await MariaDB mariadb --no-defaults --socket="$state/mariadb.socket" --execute="select 1"

SLURM_CONF=$state/slurm.conf MYSQL_UNIX_PORT=$state/mariadb.socket start slurmdbd -D
await slurmdbd sacctmgr --immediate add cluster test
start slurmctld -D
start slurmd -D -N localhost
await "the node" node_is_idle
"$@"
