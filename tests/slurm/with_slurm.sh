#!/usr/bin/env bash
# Runs a command under a one-node SLURM on loopback, which it sets up and takes down again.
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
if grep -qsxE 'slurmctld|slurmd' /proc/[0-9]*/comm; then refuse "a SLURM daemon is already running"; fi

if ! type slurmctld slurmd sbatch munged > /dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq slurmctld slurmd slurm-client munge > /dev/null
fi

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
take_down() {
    status=$?
    if [ ${#daemons[@]} -gt 0 ]; then
        timeout 10 scancel --user=root 2> /dev/null || true
        kill "${daemons[@]}" 2> /dev/null || true
        wait "${daemons[@]}" 2> /dev/null || true
    fi
    [ $status = 0 ] || tail -n 15 "$state"/*.log >&2 || true
    rm -rf $conf "$state"
}
trap take_down EXIT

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
ReturnToService=2
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom > "$state/munge.key")
munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed" > "$state/munged.log" 2>&1 &
daemons+=($!)
for _ in $(seq 50); do [ -S "$state/munge.socket" ] && break; sleep 0.1; done
slurmctld -D > "$state/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost > "$state/slurmd.log" 2>&1 &
daemons+=($!)

for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format=%T 2> /dev/null)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
refuse "the node did not come up"
