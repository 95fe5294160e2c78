# What the scripts of this folder share. All that they download or build stays in $cache.
project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/unhaze-platforms
mkdir -p "$cache"

install_debian() {
    dpkg --status "$@" > /dev/null 2>&1 && return
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" > /dev/null
}

# The project's dependencies and those of the extras named, one on each line.
requirements() {
    python3 - "$project/pyproject.toml" "$@" <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
extras = [each for name in sys.argv[2:] for each in project["optional-dependencies"][name]]
print(*project["dependencies"], *extras, sep="\n")
PYTHON
}

# Fill a folder with another platform's wheels, named on standard input; the other arguments are
# pip's. Of unhaze only the metadata stays, so that the checkout is what runs.
install_foreign() {
    local folder=$1
    shift
    pip install -q --no-deps --target "$folder" "$project" < /dev/null
    rm -r "$folder"/{bin,unhaze,unhaze_kernels}
    pip install -q --no-compile --only-binary=:all: --python-version 3.11 --target "$folder" \
        "$@" -r /dev/stdin
}
