#!/bin/sh
# A ring and a star with the same nodes and values publish the same bytes under `relay`, and not otherwise.
# Further flags go to every run: sh examples/relay.sh --runtime sim
mkdir -p runs && folder=$(mktemp -d runs/relay-XXXXXX) || exit

for design in relay none; do
    for shape in ring star; do
        out=$folder/$design-$shape
        topoveil run $shape:6 --design $design --seed 1 --out "$out" "$@" >"$out.log" 2>&1 ||
            { cat "$out.log"; exit 1; }
    done
    states="other states"
    cmp -s "$folder/$design-ring/states.csv" "$folder/$design-star/states.csv" &&
        states="the same states.csv, byte for byte"
    echo "$design: a ring and a star give $states"
done

echo "The runs are in $folder."
