#!/bin/bash
#SBATCH --job-name=qm9quad
#SBATCH --array=0-11
#SBATCH --output=slurm-%A_%a.txt
# Submit from this folder, with your site's options: sbatch --time=4:00:00 submit.sh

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

status=0
for ((i = ${SLURM_ARRAY_TASK_ID:?submit this with sbatch}; i < ${#names[@]}; i += 12)); do
  name=${names[i]}
  "$(command -v orca)" "$name.inp" > "$name.out" || status=1
done
exit $status
