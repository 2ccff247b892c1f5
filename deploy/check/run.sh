#!/bin/bash
# Tries the last commit as it is deployed, in a Debian root under FOLDER that has no network.
#   deploy/check/run.sh service|image FOLDER
# Needs root, Python 3.11, and Debian's debootstrap with systemd-container, or with buildah and crun.
set -euo pipefail
[[ $# == 2 && $1 =~ ^(service|image)$ ]] || { echo "usage: $0 service|image FOLDER" >&2; exit 2; }
check=$(dirname "$(realpath "$0")")
mkdir -p "$2" && cd "$2"

if [[ ! -d base ]]; then
    debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus,python3-venv,sudo,curl \
        bookworm base.part
    mv base.part base
fi
scratch=$(mktemp -d "$PWD/run.XXXXXX")
trap 'rm -rf --one-file-system "$scratch"' EXIT
git -C "$check/../.." archive --prefix=checkout/ HEAD | tar -x -C "$scratch"
if ! cmp -s "$scratch/checkout/constraints.txt" wheels/constraints.txt; then
    python3 -m pip download -q -d wheels -c "$scratch/checkout/constraints.txt" "$scratch/checkout[netconf]"
    python3 -m pip download -q -d wheels setuptools wheel
    cp "$scratch/checkout/constraints.txt" wheels
fi
cp -a base "$scratch/root"
printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$scratch/root/etc/pip.conf"

if [[ $1 == image ]]; then
    source "$check/image.sh"
    exit
fi
mv "$scratch/checkout" "$scratch/root/root/checkout"
timeout 30m systemd-nspawn --quiet --boot --directory="$scratch/root" --private-network \
    --register=no --keep-unit --link-journal=no --timezone=off --console=pipe \
    --bind-ro="$PWD/wheels:/wheels" -- systemd.wants=multi-user.target \
    'systemd.run="/bin/bash /root/checkout/deploy/check/service.sh"' </dev/null || true
cp "$scratch/root/root/service.log" "$scratch/root/root/journal.log" .
grep '^ok: ' service.log
grep -qx 'ok: all' service.log || { tail -n 30 service.log; exit 1; }
