#!/usr/bin/env bash
# Builds the image and runs `rvpsim soak` in it: read-only, not as root, and without a network.
# Arguments go to `rvpsim soak`. docs/soak.md lists the variables.
set -eo pipefail  # Not -u, which fails on an empty array in the bash of macOS.
cd "$(dirname "$0")/.."

if [[ -z ${ENGINE:-} ]]; then
    ENGINE=$(command -v podman || command -v docker) || {
        echo "soak.sh: neither podman nor docker is installed" >&2
        exit 2
    }
fi
read -ra engine <<<"$ENGINE"
read -ra build_flags <<<"${BUILD_FLAGS:-}"
read -ra run_flags <<<"${RUN_FLAGS:-}"
image=${IMAGE:-rvpsim}

build=(build --file docker/Dockerfile --tag "$image")
[[ -z ${BASE:-} ]] || build+=(--build-arg "BASE=$BASE")
# Podman's own image format has no place for a health check.
[[ ${engine[0]} != *podman ]] || build+=(--format docker)

"${engine[@]}" "${build[@]}" "${build_flags[@]}" . >&2
exec "${engine[@]}" run --rm --read-only --network none --cap-drop ALL --security-opt no-new-privileges \
    --no-healthcheck "${run_flags[@]}" "$image" \
    soak --duration "${DURATION:-300}" --radars "${RADARS:-8}" --faults "$@"
