#!/bin/sh
# sh tools/restore.sh FROM TO: copy each file of FROM that TO lacks, or holds with other bytes.
set -eu
mkdir -p "$2"
[ -d "$1" ] || { echo "$1 is gone; run make clean, and try again." >&2; exit 1; }
for file in "$1"/*; do
  name=${file##*/}
  if [ -f "$file" ] && ! cmp -s "$file" "$2/$name"; then
    trap 'rm -f "$2/.$name.new"' EXIT INT TERM
    cp "$file" "$2/.$name.new"
    mv "$2/.$name.new" "$2/$name"
    echo "wrote    $2/$name"
  fi
done
