#!/bin/bash
# Boots a Debian root with no network under FOLDER, and runs service.sh in it on the last commit.
# Needs root, Python 3.11, and Debian's debootstrap and systemd-container.
set -euo pipefail
[[ $# == 1 ]] || { echo "usage: $0 FOLDER" >&2; exit 2; }
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
mkdir -p "$1"
cd "$1"

if [[ ! -d base ]]; then
    debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus,python3-venv,sudo,curl \
        bookworm base.part
    mv base.part base
fi
scratch=$(mktemp -d "$PWD/run.XXXXXX")
trap 'rm -rf --one-file-system "$scratch"' EXIT
git -C "$repository" archive --prefix=checkout/ HEAD | tar -x -C "$scratch"
if ! cmp -s "$scratch/checkout/constraints.txt" wheels/constraints.txt; then
    python3 -m pip download -q -d wheels -c "$scratch/checkout/constraints.txt" "$scratch/checkout[netconf]"
    python3 -m pip download -q -d wheels setuptools wheel
    cp "$scratch/checkout/constraints.txt" wheels
fi
cp -a base "$scratch/root"
printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$scratch/root/etc/pip.conf"
mv "$scratch/checkout" "$scratch/root/root/checkout"

timeout 30m systemd-nspawn --quiet --boot --directory="$scratch/root" --private-network \
    --register=no --keep-unit --link-journal=no --timezone=off --console=pipe \
    --bind-ro="$PWD/wheels:/wheels" -- systemd.wants=multi-user.target \
    'systemd.run="/bin/bash /root/checkout/deploy/check/service.sh"' </dev/null || true
cp "$scratch/root/root/service.log" "$scratch/root/root/journal.log" .
grep '^ok: ' service.log || true
grep -qx 'ok: all' service.log || { tail -n 30 service.log; exit 1; }
