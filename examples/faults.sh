#!/bin/sh
# Fault experiments on the 8-node example. Further flags go to every run: sh examples/faults.sh --runtime sim
# Each line gives a name, the exit status to expect, and the flags. docs/how-to/fault-experiments.md explains them.
mkdir -p runs && folder=$(mktemp -d runs/faults-XXXXXX) || exit
extra=$*

experiment() {
    name=$1 expected=$2
    shift 2
    topoveil run --seed 1 --out "$folder/$name" "$@" $extra >"$folder/$name.log" 2>&1
    status=$?
    states="other states"
    cmp -s "$folder/calm/states.csv" "$folder/$name/states.csv" && states="the same states, to the bit"
    echo "$name: exit status $status, $states"
    [ "$status" = "$expected" ] || { cat "$folder/$name.log"; exit 1; }
}

# Faults that heal
experiment calm 0
experiment bad-radio 0 --fault drop:rate=0.2 --fault duplicate:rate=0.2 --fault delay:ms=5,jitter=5
experiment crashes 0 --fault kill:node=8,setup=3 --fault kill:node=3,round=10 --fault restart-broker:round=20
experiment cut-off 0 --fault partition:nodes=1+2,round=10,seconds=2 \
    --fault partition:nodes=recorder,round=25,seconds=2
experiment recorder-killed 0 --fault kill:node=recorder,round=10,seconds=1
experiment long-outage 0 --on-loss wait --timeout 3 --fault restart-broker:round=10,seconds=5
experiment stall-attack 0 --observe all --fault pause:node=5,round=10,seconds=2

# Faults that do not
experiment lost-node 3 --fault kill:node=3,round=10,restart=no
experiment survivors 0 --fault kill:node=3,round=10,restart=no --on-loss continue --timeout 5
experiment relay-heals 0 --design relay --epochs 3 --timeout 5 --fault kill:node=3,round=10,restart=no

echo "The runs are in $folder."
