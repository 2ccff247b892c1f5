# The part of run.sh that builds the image with buildah and runs it. It pulls nothing: the Debian
# root stands in for Python's image.
buildah() { command buildah --root "$scratch/images" --runroot "$scratch/runs" --storage-driver vfs "$@"; }

ln -s python3 "$scratch/root/usr/bin/python"
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/root" /
buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$base"
dockerfile=$scratch/checkout/deploy/container/Dockerfile
buildah commit --quiet --rm "$base" "$(sed -n 's/^FROM \([^ ]*\)$/\1/p' "$dockerfile")"
buildah build --pull-never --format docker --network none --volume "$PWD/wheels:/wheels:ro" \
    --file "$dockerfile" --tag ccod "$scratch/checkout" >image.log
echo "ok: the image builds"

# buildah starts neither an image's command nor its health check, so they are read from the image.
image() { buildah inspect --type image --format "{{range $1}}{{printf \"%q \" .}}{{end}}" ccod; }
buildah run --network none --cap-drop all "$(buildah from --pull-never ccod)" -- bash -ec "
    $(image .Docker.Config.Entrypoint) $(image .Docker.Config.Cmd) 2>/tmp/log & daemon=\$!
    trap 'cat /tmp/log' EXIT
    timeout 200 sh -c 'until grep -q \"Round 1\" /tmp/log; do sleep 1; done'
    grep -q 'Round 1 changed' /tmp/log
    $(image '(slice .Docker.Config.Healthcheck.Test 1)')
    curl -fsS -o /dev/null http://127.0.0.1:9464/
    ccod status
    [[ \$UID == 10001 ]]
    kill \$daemon
    wait \$daemon" >>image.log
echo "ok: a round, the health check, the page, a command by hand and a clean stop, as user 10001"
