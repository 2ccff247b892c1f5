#!/bin/bash
# Follows docs/deploy.md inside the root that run.sh boots. It overwrites /etc/ccod and /etc/localtime.
[[ $(systemd-detect-virt) == systemd-nspawn ]] || { echo "Start this through run.sh." >&2; exit 2; }
exec >/root/service.log 2>&1
trap 'journalctl --no-pager >/root/journal.log' EXIT
set -euxo pipefail
cd /root/checkout

section() { sed -n "/^#\+ $1\$/,/^##/p" docs/deploy.md; }
ok() { echo "ok: $*"; }
await() { for _ in $(seq 100); do "$@" && return; sleep 2; done; false; }
is() { [[ $(systemctl show --value -p "$2" "$1") == "$3" ]]; }
mark() { since=$(date +@%s.%6N); }
logged() { journalctl --since "$since" -t ccod -o cat "${@:2}" | grep -E "$1"; }
ccod() { sudo -u ccod /opt/ccod/bin/ccod "$@" -c /etc/ccod/ccod.toml; }
edit() { sed -i "$1" /etc/ccod/ccod.toml; }

mark
section 'A service' | sed -n 's/^# //p' | bash -ex
await logged 'Round 1 changed'
await logged 'Round 2 (changed|held)'
for route in '' metrics healthz; do curl -fsS -o /dev/null "http://127.0.0.1:9464/$route"; done
section 'A service' | sed -n 's/^\$ //p' | bash -ex
ok "the install, two rounds, the page, the metrics and a command by hand"

pid=$(systemctl show --value -p MainPID ccod)
grep -P '^Seccomp:\t2' "/proc/$pid/status"
grep -P '^CapBnd:\t0+$' "/proc/$pid/status"
install -d -o ccod /srv/owned
nsenter -t "$pid" -m touch /srv/owned/file && false
ok "the confinement is in force"

mark
edit 's/^mode = "auto"/mode = "wrong"/'
systemctl reload ccod
await logged 'The new settings are refused' -p warning
edit 's/^mode = "wrong"/mode = "observe"/'
systemctl reload ccod
await logged 'Reloaded the settings; the mode is observe'
is ccod MainPID "$pid"
ok "a refused reload, and a good one"

mark
kill -STOP "$pid"
await is ccod Result watchdog
logged 'most recent call first'
await is ccod NRestarts 1
await logged 'Round [0-9]+ (proposed|held)'
ok "a watchdog restart"

systemctl stop ccod
is ccod Result success
edit 's/^mode = "observe"/mode = "wrong"/'
systemctl start ccod && false
is ccod ExecMainStatus 2
is ccod SubState failed
edit 's/^mode = "wrong"/mode = "auto"/'
ok "a clean stop, and no restart after bad settings"

# The timer starts as on a new host, and plans in worker processes.
systemctl disable ccod
rm -r /var/lib/ccod /var/cache/ccod
section 'A service' | sed -n 's/^# //p' | grep -v 'ccod init\|venv\|enable' | bash -ex
ccod check
edit 's/^model = .*/&\ncells_per_part = 16\nworkers = 2/'
# A time zone in which 03:30 is one to two minutes away leaves the timer's file as it is.
ahead_min=$(((3 * 60 + 28 - $(date +%s) / 60 % 1440 + 1440) % 1440))
echo "Zone Check $((ahead_min / 60)):$((ahead_min % 60)) - CHK" | zic -d /usr/share/zoneinfo -
ln -sf /usr/share/zoneinfo/Check /etc/localtime
mark
systemctl daemon-reload
systemctl enable --now ccod-round.timer
await logged 'Round 1 changed'
await is ccod-round ActiveState inactive
is ccod-round Result success
logged . -p warning && false
ccod report --out /var/lib/ccod/report.html
ok "an upgrade, and the timer's round in worker processes"

groupadd oss
section 'What the service may reach' | sed -n 's/^# //p' | bash -ex
rm -r /var/lib/ccod/*
edit '/^\[actuator\]/{n;s|.*|plugin = "file"\npath = "/srv/oss/outbox"\nreadback = "samples/current.csv"|};/^cells_per_part/d'
systemctl start ccod-round && false
is ccod-round ActiveState failed
await logged 'cannot be written' -p warning
mkdir /etc/systemd/system/ccod-round.service.d
section 'What the service may reach' | sed -n '/^\[Service\]/,/^```/p' | sed '$d' \
    >/etc/systemd/system/ccod-round.service.d/override.conf
systemctl daemon-reload
systemctl start ccod-round  # holds, to settle the change that was cut short
systemctl start ccod-round
ls -l /srv/oss/outbox/changes-*.csv
useradd -G oss importer
sudo -u importer cat /srv/oss/outbox/changes-*.csv
ok "an outbox elsewhere is refused, then written with the drop-in, and its group can read it"
ok all
