#!/usr/bin/env bash
# Runs the Slurm lines of docs/sweeps.md on a Slurm of one node, and requeues a task while it runs.
# The daemons have a network of their own with only loopback, and a scratch folder for all of their state.
# Usage: check_slurm.sh BINARY. The exit code is 77 if Slurm cannot be started here.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
[ $# -ge 1 ] || { echo "usage: $0 BINARY" >&2; exit 2; }
binary=$(realpath "$1")
PATH=$PATH:/usr/sbin:/sbin

cannot_start() {
  echo "Slurm cannot be started here, so its lines are not tested: $1" >&2
  exit 77
}

if [ "${2:-}" != --isolated ]; then
  [ "$(id -u)" = 0 ] || cannot_start "that takes root"
  for program in slurmctld slurmd sbatch munged ip unshare; do
    command -v "$program" >/dev/null || cannot_start "$program is not installed"
  done
  # When the first process of its own set of processes ends, so do all the daemons and jobs.
  isolate=(unshare --net --uts --pid --fork --kill-child --mount-proc)
  "${isolate[@]}" true || cannot_start "no namespace can be made"
  exec "${isolate[@]}" "${BASH_SOURCE[0]}" "$binary" --isolated
fi
[ $$ = 1 ] || { echo "usage: $0 BINARY" >&2; exit 2; }

work=$(mktemp -d)
finish() {
  local status=$?
  [ "$status" = 0 ] || tail -n 15 "$work"/*.log "$work"/job/slurm-*.out >&2 || true
  rm -rf "$work"
}
trap finish EXIT

# Tries a command ten times a second, and fails after so many seconds.
within() {
  local deadline=$((SECONDS + $1))
  shift
  until "$@"; do
    [ "$SECONDS" -lt "$deadline" ] || { echo "timed out: $*" >&2; return 1; }
    sleep 0.1
  done
}

start_slurm() {
  # getaddrinfo does not count 127.0.0.1 as an address of this machine.
  ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost || return 1
  chmod 755 "$work"
  (umask 077 && head -c 1024 /dev/urandom >"$work/munge.key")
  munged --force --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munge.pid" \
    --log-file="$work/munge.log" --seed-file="$work/munge.seed" || return 1
  mkdir "$work/state" "$work/spool"
  cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=localhost Default=YES
END
  slurmctld && slurmd && within 60 is_idle
}

is_idle() { [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; }
has_no_jobs() { [ -z "$(squeue --noheader)" ]; }

# The sh block of the manual that has this text.
block_with() {
  awk -v text="$1" '/^```/ { if (inside && index(block, text)) printf "%s", block; inside = $0 == "```sh"; block = ""; next }
    { block = block $0 "\n" }' "$root/docs/sweeps.md"
}

# Stands in for the binary. On its first attempt, task 1 is halted once it has stored a point, and requeued.
write_command() {
  cat >"$1" <<'END'
#!/bin/bash
if [ "${SLURM_ARRAY_TASK_ID:-}" != 1 ] || [ -n "${SLURM_RESTART_COUNT:-}" ]; then
  exec "$REAL_BINARY" "$@"
fi
nice -n 19 "$REAL_BINARY" "$@" &
until [ "$(cat shards/.*1-of-16* 2>/dev/null | wc -l)" -gt 2 ]; do
  kill -0 $! || exit 1
  sleep 0.01
done
kill -STOP $!
scontrol requeue "${SLURM_ARRAY_JOB_ID}_1"
wait
END
  chmod +x "$1"
}

export SLURM_CONF=$work/slurm.conf REAL_BINARY=$binary
start_slurm || cannot_start "its daemons did not come up"

mkdir "$work/job" "$work/bin"
write_command "$work/bin/gne-robust"
PATH=$work/bin:$PATH
cd "$work/job"
# With so many samples, a task lasts long enough to be interrupted.
sed 's/^count = .*/count = 100000/' "$root/configs/paper.toml" >scenario.toml
block_with '#SBATCH' >sweep.sbatch
bash -ec "$(block_with 'sbatch --parsable')"
within 300 has_no_jobs

grep '^resuming: [1-9][0-9]* of' slurm-*_1.out
gne-robust sweep scenario.toml -M 0..9 --seed 1..100 --out alone --quiet >/dev/null
diff -r alone results
echo "On Slurm, 16 tasks with one requeued gave the same files as one run."
