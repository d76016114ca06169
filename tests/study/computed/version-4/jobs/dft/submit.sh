#!/bin/bash
#SBATCH --array=0-11
#SBATCH --job-name=qm9quad
#SBATCH --output=slurm-%A_%a.txt
# Run from this folder: sbatch submit.sh

if [[ -f $(dirname "$0")/names.csv ]]; then cd "$(dirname "$0")"; else cd "${PBS_O_WORKDIR:-.}"; fi
[[ -f names.csv ]] || { echo "Submit this script from its own folder" >&2; exit 1; }
names=(
  gdb_132867
  gdb_132854
  gdb_10542
  gdb_89250
  gdb_49156
  gdb_17112
  gdb_115262
  gdb_119747
  gdb_84551
  gdb_124379
  gdb_100550
  gdb_82645
)

tasks=12
task=${SLURM_ARRAY_TASK_ID:-}
status=0
for ((i = 0; i < ${#names[@]}; i++)); do
  # Each task of the array takes its share. Outside an array, all jobs run in turn.
  [[ $task == [0-9]* ]] && ((i % tasks + 0 != task)) && continue
  name=${names[i]}
  # Skip a job that another submission is running, and one that has ended normally.
  exec 9>> "$name.inp"
  flock -n -E 75 9 2> /dev/null || (($? != 75)) || { echo "$name is running"; continue; }
  tail -n 40 "$name.out" 2> /dev/null | grep -aq 'ORCA TERMINATED NORMALLY' && { echo "$name has ended"; continue; }
  "$(command -v orca)" "$name.inp" > "$name.out" || status=1
done
exit $status
